import { captureScope } from "#base/context";
import type { Clock } from "../base/clock.js";
import { SlotyardError } from "../base/errors.js";
import { findAwaiting } from "../base/async/self-wait.js";
import {
  type PhaseCounts,
  Dispatcher,
  type Outcome,
  ArrayItemQueue,
  type Runner,
} from "../dispatch/index.js";
import { Attempt } from "./attempt.js";
import { reportBlocked } from "./deadlock.js";
import { SCHEDULER_LIMITS } from "./options.js";
import { Task } from "./task.js";
import type { SchedulerEvents, TaskFunction, TaskOptions } from "./types.js";
import { CountWaiters } from "./waiters.js";

/**
 * An emit function for each event that has listeners. For any other event the entry is undefined,
 * so `emit.x?.(...)` does not even build the arguments.
 */
type EmitFunctions = {
  [E in keyof SchedulerEvents]?: ((...args: SchedulerEvents[E]) => void) | undefined;
};

/**
 * Does the work behind a `Scheduler`: it passes checked tasks to the dispatcher, runs them when the
 * dispatcher says so, and settles their promises and emits their events.
 */
export class TaskRunner implements Runner<Task> {
  readonly ItemQueue = ArrayItemQueue;
  readonly dispatcher: Dispatcher<Task>;
  readonly emit: EmitFunctions = {};
  maxWaiting = SCHEDULER_LIMITS.defaults.maxWaiting;
  isClosed = false;
  /**
   * The wake-up functions of the `map` loops that are waiting for their source. Such a loop has no
   * task that `close` could reject, so `close` wakes it directly.
   */
  readonly idleMapLoops = new Set<() => void>();

  readonly #counts: PhaseCounts;
  readonly #keepContext: boolean;
  readonly #byId = new Map<string, Set<Task>>();
  readonly #sizeWaiters = new CountWaiters();
  readonly #idleWaiters = new CountWaiters();
  /**
   * Set once a task awaits `close()`. `attempts` holds the attempts that are awaiting it, and
   * `waiters` resolves when all other tasks have ended.
   */
  #closing: { readonly attempts: Set<Attempt>; readonly waiters: CountWaiters } | undefined;
  #liveTasks = 0;
  #isBlocked = false;
  #shouldEmitEmpty = false;
  #shouldEmitIdle = false;

  constructor(clock: Clock, keepContext: boolean) {
    this.dispatcher = new Dispatcher(this, clock);
    this.#counts = this.dispatcher.counts;
    this.#keepContext = keepContext;
  }

  get size(): number {
    return this.#counts.waiting + this.#counts.delayed;
  }

  get running(): number {
    return this.#counts.running + this.dispatcher.heldSlots;
  }

  create(fn: TaskFunction<unknown>, options: TaskOptions, resolve: (value: never) => void): Task {
    return new Task(fn, options.id, this.#keepContext ? captureScope() : undefined, resolve);
  }

  /** Throws if the task is refused. */
  submit(task: Task, options: TaskOptions, maxWaiting = this.maxWaiting): void {
    if (this.isClosed) throw closedError();
    if (options.signal?.aborted) throw options.signal.reason;
    if (this.size >= maxWaiting && this.#wouldWait(options)) {
      throw new SlotyardError(
        "ERR_FULL",
        `the task would have to wait, and maxWaiting is ${maxWaiting}; add it later`,
      );
    }
    this.dispatcher.add(task, options);
  }

  /** The live tasks that have this id. */
  find(id: string): Task[] {
    return [...(this.#byId.get(id) ?? [])];
  }

  /** The work that `size` counts, in order. */
  waitingWork(): Task[] {
    return [...this.dispatcher.list("waiting"), ...this.dispatcher.list("delayed")];
  }

  /** Cancels the waiting work of one priority, or of all, and returns how much was cancelled. */
  cancelWaiting(reason: unknown, priority?: number): number {
    return this.dispatcher.batch(() => {
      let dropped = 0;
      for (const work of this.waitingWork()) {
        // A listener may have started the work or changed its priority since the list was made.
        if (work.attempt || (priority !== undefined && work.priority !== priority)) continue;
        if (this.dispatcher.abandon(work, reason, "cancelled")) dropped++;
      }
      return dropped;
    });
  }

  close(): void {
    this.isClosed = true;
    this.cancelWaiting(closedError());
    for (const wake of this.idleMapLoops) wake();
  }

  // The next two methods use `await` so that they resolve one tick late. A `RejectingThenable` also
  // takes a tick, and a task that was rejected earlier must be seen to settle first.

  async onSizeLessThan(limit: number): Promise<void> {
    await this.#sizeWaiters.until(this.size, limit);
  }

  async onIdle(): Promise<void> {
    const idle = this.#idleWaiters.until(this.size + this.running, 1);
    this.#updateBlocked();
    await idle;
  }

  /**
   * Like {@link onIdle}, but a task that awaits this does not wait for itself, or for other tasks
   * that also await this.
   */
  async onOthersEnded(): Promise<void> {
    const caller = await findAwaiting(
      () => this.dispatcher.list("running").flatMap(({ attempt }) => attempt ?? []),
      (attempt) => Attempt.settled(attempt),
    );
    if (!caller) return this.onIdle();
    const { attempts, waiters } = (this.#closing ??= {
      attempts: new Set(),
      waiters: new CountWaiters(),
    });
    attempts.add(caller);
    const others = this.#runningOtherThan(attempts);
    waiters.update(others);
    await waiters.until(others, 1);
  }

  added(task: Task): void {
    this.#shouldEmitIdle = true;
    this.#liveTasks++;
    if (task.id !== undefined) {
      this.#byId.set(task.id, (this.#byId.get(task.id) ?? new Set<Task>()).add(task));
    }
    this.emit.added?.(task.info);
  }

  start(work: Task): void {
    const attempt = Attempt.begin(work, this.dispatcher);
    this.emit.started?.(work.workInfo);
    Attempt.run(attempt);
  }

  abort(work: Task, reason: unknown, release: (() => void) | undefined): void {
    Attempt.abort(work, reason, release);
  }

  retrying(work: Task, error: unknown, delay: number): void {
    if (this.isClosed) this.dispatcher.abandon(work, error);
    else this.emit.retrying?.(work.workInfo, error, delay);
  }

  end(task: Task, outcome: Outcome, result: unknown): void {
    this.#liveTasks--;
    if (task.id !== undefined) {
      const sameId = this.#byId.get(task.id);
      if (sameId?.delete(task) && sameId.size === 0) this.#byId.delete(task.id);
    }
    if (outcome === "completed") {
      task.resolve(result as never);
      this.emit.completed?.(task.info, result);
    } else {
      task.reject(result);
      this.emit[outcome]?.(task.info, result);
    }
  }

  afterDispatch(): boolean {
    const { size } = this;
    this.#sizeWaiters.update(size);
    this.#closing?.waiters.update(this.#runningOtherThan(this.#closing.attempts));
    this.#updateBlocked();
    if (size > 0) {
      this.#shouldEmitEmpty = true;
    } else if (this.#shouldEmitEmpty) {
      this.#shouldEmitEmpty = false;
      this.emit.empty?.();
      return true;
    } else if (this.#shouldEmitIdle && this.running === 0) {
      this.#shouldEmitIdle = false;
      this.#idleWaiters.update(0);
      this.emit.idle?.();
      return true;
    }
    return false;
  }

  #runningOtherThan(attempts: Set<Attempt>): number {
    return this.running - [...attempts].filter((attempt) => Attempt.isLive(attempt)).length;
  }

  #updateBlocked(): void {
    const isNeeded =
      (this.#counts.waiting > 0 && !this.dispatcher.isPaused) || this.#hasOtherWaiters();
    const isBlocked = isNeeded && this.running > 0;
    if (isBlocked !== this.#isBlocked) reportBlocked((this.#isBlocked = isBlocked));
  }

  /** Returns whether a duplicate task or an `onIdle()` call is waiting for the running tasks. */
  #hasOtherWaiters(): boolean {
    return this.#liveTasks > this.size + this.#counts.running || !this.#idleWaiters.isEmpty;
  }

  #wouldWait(options: TaskOptions): boolean {
    const isDuplicate = options.key !== undefined && this.dispatcher.primaryOf(options.key);
    return !isDuplicate && this.dispatcher.wouldWait(options);
  }
}

export function closedError(): SlotyardError {
  return new SlotyardError("ERR_CLOSED", "the scheduler is closed");
}
