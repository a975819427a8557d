import {
  checkDuration,
  checkFunction,
  checkLimit,
  checkObject,
  wrongType,
} from "../../base/check.js";
import { type Timer, systemClock } from "../../base/clock.js";
import { PriorityQueue } from "../../queue/index.js";

/** Options of a queue. */
export interface QueueOptions {
  /** Required, though it limits nothing: the queue grows as it needs to. */
  capacity: number;
  /** How many tasks make a batch. The default is 1. */
  concurrency?: number | undefined;
  /** Milliseconds to pause after each batch. The default is 0. */
  timeout?: number | undefined;
}

/** A queue's options, with their defaults. */
export interface QueueSettings extends QueueOptions {
  concurrency: number;
  timeout: number;
}

/** Options of a task. */
export interface TaskOptions {
  /** What the function is called with. */
  args?: ArrayLike<unknown> | undefined;
  /** Its `this`. */
  context?: unknown;
  /** In a `PriorityQueue`: any value that `>` compares. Larger runs first; the default is 0. */
  priority?: number | bigint | string | Date | undefined;
}

/** A task's options, with its function. */
export interface Task extends TaskOptions {
  method: (...args: never) => unknown;
}

/** Where tasks wait. */
interface TaskContainer extends Iterable<Task> {
  readonly size: number;
  push(task: Task): unknown;
  pop(): Task | undefined;
}

/**
 * Runs functions in batches. A batch leaves the queue as soon as it may, and runs on the next
 * immediate. A task is done when its function returns: a promise is not awaited.
 */
export class TaskRunner {
  /** Called whenever a batch ends and no task waits. */
  finished?(): void;
  /** Called after each task, with what it returned. */
  finishedTask?(result: unknown): void;

  readonly #waitingTasks: TaskContainer;
  #mode: "stopped" | "running" | "single shot" = "stopped";
  #settings: QueueSettings;
  /** How many tasks of this batch have not ended. */
  #unfinishedCount = 0;
  /** More may join a batch only until its first task runs. */
  #hasBatchBegun = false;
  /** How many tasks came to a running queue since a task last ran. */
  #newTaskCount = 0;
  #pausedUntil = 0;
  #pauseTimer: Timer | undefined;

  constructor(options: QueueOptions, waiting: TaskContainer = new PriorityQueue<Task>()) {
    this.#settings = mergeQueueSettings({ concurrency: 1, timeout: 0 }, options);
    this.#waitingTasks = waiting;
  }

  /** Sets the options that are given, and returns a copy of them all. A bad one changes nothing. */
  options(changes?: Partial<QueueOptions> | null): QueueSettings {
    this.#settings = mergeQueueSettings(this.#settings, changes ?? {});
    return { ...this.#settings };
  }

  /** Whether it has been started and not stopped. A single shot does not count. */
  isRunning(): boolean {
    return this.#mode === "running";
  }

  /** Sets the size of a batch, if one is given, and returns it. */
  concurrency(value?: number): number {
    return (this.#settings = mergeQueueSettings(this.#settings, { concurrency: value }))
      .concurrency;
  }

  /** Sets the pause after a batch, if one is given, and returns it. */
  timeout(value?: number): number {
    return (this.#settings = mergeQueueSettings(this.#settings, { timeout: value })).timeout;
  }

  /** How many tasks wait. */
  size(): number {
    return this.#waitingTasks.size;
  }

  /** The waiting tasks, in the order that they would run. */
  toArray(): Task[] {
    return [...this.#waitingTasks];
  }

  /** Adds a task, and returns the size with it. Throws during a single shot. */
  enqueue(method: Task["method"], options?: TaskOptions | null): number {
    this.#throwIfMode(
      "single shot",
      "enqueue() during a single shot; wait for finished(), or stop()",
    );
    checkFunction("fn", method);
    const task: Task = { ...checkObject("options", options ?? {}), method };
    if (typeof (task.args ?? []) !== "object") throw wrongType("args", "an array", task.args);
    this.#waitingTasks.push(task);
    if (this.isRunning() && !this.#hasBatchBegun) this.#newTaskCount++;
    const { size } = this.#waitingTasks;
    this.#fillBatch();
    return size;
  }

  /** Removes and returns the next task without running it, or `null` if there is none. */
  dequeue(): Task | null {
    const task = this.#waitingTasks.pop() ?? null;
    if (this.size() === 0 && this.#unfinishedCount === 0) this.#goIdle();
    return task;
  }

  /** Runs tasks as they come. Throws during a single shot. */
  start(): void {
    this.#throwIfMode(
      "single shot",
      "start() during a single shot; wait for finished(), or stop()",
    );
    this.#mode = "running";
    this.#fillBatch();
  }

  /** Runs the tasks that wait now, and then stops. Throws while it is running. */
  singleShot(): void {
    this.#throwIfMode("running", "singleShot() while the queue is running; stop() it first");
    if (this.size() > 0) this.#mode = "single shot";
    this.#fillBatch();
  }

  /**
   * Takes no more tasks from the queue. A batch that has left it still runs. With no `timeout`, so do
   * all the tasks that an idle, running queue was given just before.
   */
  stop(): void {
    if (this.#settings.timeout === 0 && this.#newTaskCount >= this.size()) this.#take(Infinity);
    this.#newTaskCount = 0;
    this.#mode = "stopped";
    this.#goIdle();
  }

  #throwIfMode(mode: "running" | "single shot", what: string): void {
    if (this.#mode === mode) throw new Error(`cannot ${what}`);
  }

  #goIdle(): void {
    if (this.#mode === "single shot") this.#mode = "stopped";
    this.#pauseTimer?.cancel();
    this.#pauseTimer = undefined;
  }

  #fillBatch(): void {
    if (this.#mode === "stopped" || this.#hasBatchBegun || this.#pauseTimer || this.size() === 0)
      return;
    const pause = this.#pausedUntil - systemClock.now();
    if (pause > 0) {
      this.#pauseTimer = systemClock.after(pause, () => {
        this.#pauseTimer = undefined;
        this.#fillBatch();
      });
      return;
    }
    this.#take(this.#settings.concurrency);
  }

  #take(batchSize: number): void {
    while (this.#unfinishedCount < batchSize && this.size() > 0) {
      const task = this.#waitingTasks.pop() as Task;
      this.#unfinishedCount++;
      // One immediate for each, so that a task that throws takes no other with it.
      setImmediate(() => this.#run(task));
    }
  }

  #run({ method, context, args }: Task): void {
    this.#hasBatchBegun = true;
    this.#newTaskCount = 0;
    try {
      const result: unknown = Reflect.apply(method, context, args ?? []);
      this.finishedTask?.(result);
    } finally {
      if (--this.#unfinishedCount === 0) this.#endBatch();
    }
  }

  #endBatch(): void {
    this.#hasBatchBegun = false;
    this.#pausedUntil = systemClock.now() + this.#settings.timeout;
    if (this.size() > 0) {
      this.#fillBatch();
    } else {
      this.#goIdle();
      this.finished?.();
    }
  }
}

/** Options that a queue does not know are kept, so that `options()` gives them back. */
function mergeQueueSettings(
  current: Partial<QueueSettings>,
  changes: Partial<QueueOptions>,
): QueueSettings {
  const {
    capacity = current.capacity,
    concurrency = current.concurrency,
    timeout = current.timeout,
  } = checkObject("options", changes);
  return {
    ...current,
    ...changes,
    capacity: checkLimit("capacity", capacity),
    concurrency: checkLimit("concurrency", concurrency),
    timeout: checkDuration("timeout", timeout),
  };
}
