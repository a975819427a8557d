// Most schedulers have one limit, their concurrency, and tasks with one option, their priority. A
// `FastPath` runs such *plain* tasks in a fraction of the time and memory that the `Dispatcher` needs
// for its lanes, timers and keys.
//
// All of a scheduler's tasks are in one of the two. As soon as anything needs the dispatcher, the
// fast path hands every task over to it, and is never used again. The scheduler makes a new one once
// it is idle. Users must see no difference, which test/scheduler/fast-path.test.js checks.

import { type AsyncScope, mustEnter } from "#base/context";
import { ignore } from "../../base/async/deferred.js";
import { ItemTransfer, MAX_START_DEPTH, PhaseCounter } from "../../dispatch/index.js";
import { Attempt, type AttemptOwner, type RunnableTask } from "../attempt.js";
import type { TaskRunner } from "../task-runner.js";
import { type Resolve, Task, type TaskResult } from "../task.js";
import type { TaskFunction, TaskInfo } from "../types.js";
import { type TaskTaker, WaitingTasks } from "./waiting-tasks.js";

/** An idle fast path that has more slots than this lets go of them. */
const MAX_KEPT_SLOTS = 1024;

// The scheduler's events, and most of its promises, depend only on which of these loads it has.
const NOTHING_RUNS = 0;
const NOTHING_WAITS = 1;
const BACKLOG = 2;

/** Caps a limit that may be Infinity, so that V8 compares it as an integer. */
const toSmallInteger = (limit: number): number => Math.min(limit, 2 ** 30 - 1) | 0;

/** Holds one running task after another, so that starting a task makes no closures. */
class Slot implements RunnableTask, TaskResult {
  /** This is undefined while the slot is free. */
  attempt: Attempt | undefined = undefined;
  priority = 0;
  resolve: Resolve | undefined = undefined;
  nextFree: Slot | undefined = undefined;
  readonly onValue: (value: unknown) => void;
  readonly onError: (error: unknown) => void;

  constructor(owner: AttemptOwner<Slot>) {
    this.onValue = (value) => owner.complete(this, value);
    this.onError = (error) => owner.fail(this, error);
  }

  get info(): TaskInfo {
    return { id: undefined, priority: this.priority, lanes: [], attempt: 1, state: "ended" };
  }

  call(fn: TaskFunction<unknown>): void {
    Attempt.call(this.attempt as Attempt, fn, this.onValue, this.onError);
  }
}

/** Starts plain tasks as the `Dispatcher` would, and reports on them to the same runner. */
export class FastPath implements AttemptOwner<Slot>, TaskTaker {
  readonly counts = new PhaseCounter();
  readonly #runner: TaskRunner;
  readonly #waiting = new WaitingTasks();
  readonly #maxWaiting: number;
  #slots: Slot[] = [];
  #firstFree: Slot | undefined;
  /** How many tasks may run. It is 0 while the scheduler is paused. */
  #limit = 0;
  /** The number of nested calls in progress, as in the dispatcher. */
  #depth = 0;
  /** The load when the runner was last told of the counts. */
  #reportedLoad = NOTHING_RUNS;
  #isHandedOver = false;

  constructor(runner: TaskRunner) {
    this.#runner = runner;
    this.#maxWaiting = toSmallInteger(runner.maxWaiting);
    this.#readLimit();
  }

  /** Returns false if the scheduler is full. */
  add(
    fn: TaskFunction<unknown>,
    priority: number,
    scope: AsyncScope | undefined,
    resolve: Resolve | undefined,
  ): boolean {
    const { counts } = this;
    const { waiting } = counts;
    const isNext =
      counts.running < this.#limit && (waiting === 0 || priority > this.#waiting.topPriority);
    if (!isNext && waiting >= this.#maxWaiting) return false;
    if (isNext && this.#depth < MAX_START_DEPTH) {
      this.#startInCall(fn, priority, scope, resolve);
      return true;
    }
    this.#waiting.push(fn, priority, scope, resolve);
    counts.waiting = waiting + 1;
    if (waiting === 0) this.#onFirstWaiting();
    return true;
  }

  /** Starts a task. */
  take(
    fn: TaskFunction<unknown>,
    priority: number,
    scope: AsyncScope | undefined,
    resolve: Resolve | undefined,
  ): void {
    const slot = this.#firstFree ?? this.#addSlot();
    this.#firstFree = slot.nextFree;
    this.counts.running++;
    slot.priority = priority;
    slot.resolve = resolve;
    Attempt.begin(slot, this, 1);
    // eslint-disable-next-line @typescript-eslint/unbound-method -- the next argument is its `this`
    if (mustEnter(scope)) scope.runInAsyncScope(slot.call, slot, fn);
    else slot.call(fn);
  }

  complete(slot: Slot, value: unknown): void {
    this.#end(slot, "completed", value);
  }

  fail(slot: Slot, error: unknown): void {
    this.#end(slot, "failed", error);
  }

  /** Only the dispatcher can have a running task with no slot. */
  releaseSlots({ attempt }: Slot): void {
    this.#runner.leaveFastPath();
    attempt?.release();
  }

  /** Call this after the dispatcher has been paused or resumed. */
  onPauseChanged(): void {
    this.#readLimit();
    this.#reportedLoad = NOTHING_RUNS;
    this.#depth++;
    this.#exitCall();
  }

  /** Moves every task to the dispatcher, in order, without starting or reporting anything. */
  handOver(): void {
    const { dispatcher } = this.#runner;
    const transfer = new ItemTransfer(dispatcher.parts);
    for (const { attempt, priority, resolve } of this.#slots) {
      if (!attempt) continue;
      // A plain task is never retried, so its function is not needed again.
      const task = new Task(ignore, undefined, undefined, resolve);
      transfer.adopt(task, priority, true);
      Attempt.transfer(attempt, task, dispatcher);
    }
    const adopter: TaskTaker = {
      take: (fn, priority, scope, resolve) =>
        transfer.adopt(new Task(fn, undefined, scope, resolve), priority, false),
    };
    for (; this.counts.waiting > 0; this.counts.waiting--) this.#waiting.shift(adopter);
    // The calls that are in progress here now count as the dispatcher's, and `#exitCall` ends them.
    for (let i = 0; i < this.#depth; i++) dispatcher.enterCall();
    this.#isHandedOver = true;
  }

  #onFirstWaiting(): void {
    this.#runner.shouldEmitIdle = true;
    if (this.#depth === 0) this.#reportCounts();
  }

  #startInCall(
    fn: TaskFunction<unknown>,
    priority: number,
    scope: AsyncScope | undefined,
    resolve: Resolve | undefined,
  ): void {
    this.#runner.shouldEmitIdle = true;
    this.#depth++;
    try {
      this.take(fn, priority, scope, resolve);
    } finally {
      this.#exitCall();
    }
  }

  #readLimit(): void {
    const { isPaused, limits } = this.#runner.dispatcher;
    this.#limit = isPaused ? 0 : toSmallInteger(limits.concurrency);
  }

  #addSlot(): Slot {
    const slot = new Slot(this);
    this.#slots.push(slot);
    return slot;
  }

  #end(slot: Slot, outcome: "completed" | "failed", result: unknown): void {
    if (this.#isHandedOver) {
      Attempt.settle(slot.attempt as Attempt, outcome === "completed", result);
      return;
    }
    slot.attempt = undefined;
    this.counts.running--;
    this.#depth++;
    try {
      this.#runner.report(slot, outcome, result);
      slot.resolve = undefined;
      slot.nextFree = this.#firstFree;
      this.#firstFree = slot;
    } finally {
      this.#exitCall();
    }
  }

  /** Ends a call that incremented `#depth`. The outermost call starts all the tasks that can start. */
  #exitCall(): void {
    try {
      if (this.#depth === 1) this.#dispatch();
    } finally {
      this.#depth--;
      if (this.#isHandedOver) this.#runner.dispatcher.exitCall();
    }
  }

  #dispatch(): void {
    const { counts } = this;
    do {
      while (counts.waiting > 0 && counts.running < this.#limit) {
        counts.waiting--;
        this.#waiting.shift(this);
      }
    } while (this.#reportCounts());
  }

  /** Calls the runner's `reportCounts`, unless that could have no effect. */
  #reportCounts(): boolean {
    const { waiting, running } = this.counts;
    const load = running === 0 ? NOTHING_RUNS : waiting === 0 ? NOTHING_WAITS : BACKLOG;
    const isSame = load === this.#reportedLoad && load !== NOTHING_RUNS;
    return !(isSame && this.#runner.sizeWaiters.isEmpty) && this.#reportLoad(load);
  }

  #reportLoad(load: number): boolean {
    this.#reportedLoad = load;
    if (load === NOTHING_RUNS && this.#slots.length > MAX_KEPT_SLOTS) {
      this.#slots = [];
      this.#firstFree = undefined;
    }
    return !this.#isHandedOver && this.#runner.reportCounts();
  }
}
