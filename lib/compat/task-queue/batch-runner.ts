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
  /** The initial capacity. It is required but limits nothing, because the queue grows as needed. */
  capacity: number;
  /** The number of tasks in a batch. The default is 1. */
  concurrency?: number | undefined;
  /** The milliseconds to pause after each batch. The default is 0. */
  timeout?: number | undefined;
}

/** A queue's options, with the defaults filled in. */
export interface QueueSettings extends QueueOptions {
  concurrency: number;
  timeout: number;
}

/** Options of a task. */
export interface TaskOptions {
  /** The arguments that the function is called with. */
  args?: ArrayLike<unknown> | undefined;
  /** The value of `this` in the function. */
  context?: unknown;
  /**
   * The task's priority in a `PriorityQueue`, which may be any value that `>` can compare. A larger
   * priority runs first. The default is 0.
   */
  priority?: number | bigint | string | Date | undefined;
}

/** A task's options, with its function. */
export interface Task extends TaskOptions {
  method: (...args: never) => unknown;
}

/** The collection that holds the waiting tasks and decides their order. */
interface TaskContainer extends Iterable<Task> {
  readonly size: number;
  push(task: Task): unknown;
  pop(): Task | undefined;
}

/**
 * Runs functions in batches. A batch is dequeued as soon as the previous batch and its `timeout`
 * are over, and runs through `setImmediate`. A task is done when its function returns, so a
 * returned promise is not awaited.
 */
export class BatchRunner {
  /** Called whenever a batch ends and no task is waiting. */
  finished?(): void;
  /** Called after each task, with the task's return value. */
  finishedTask?(result: unknown): void;

  readonly #waitingTasks: TaskContainer;
  #mode: "stopped" | "running" | "single shot" = "stopped";
  #settings: QueueSettings;
  /** The number of tasks in the current batch that have not ended. */
  #unfinishedCount = 0;
  /** Whether a task of the current batch has run. After that, no more tasks may join the batch. */
  #hasBatchBegun = false;
  /** The number of tasks that were enqueued while the queue was running, since a task last ran. */
  #newTaskCount = 0;
  #pausedUntil = 0;
  #pauseTimer: Timer | undefined;

  constructor(options: QueueOptions, waiting: TaskContainer = new PriorityQueue<Task>()) {
    this.#settings = mergeQueueSettings({ concurrency: 1, timeout: 0 }, options);
    this.#waitingTasks = waiting;
  }

  /**
   * Applies `changes`, and returns a copy of all the options. If any option is invalid, this method
   * throws and changes nothing.
   */
  options(changes?: Partial<QueueOptions> | null): QueueSettings {
    this.#settings = mergeQueueSettings(this.#settings, changes ?? {});
    return { ...this.#settings };
  }

  /** Returns whether the queue has been started and not stopped. A single shot does not count. */
  isRunning(): boolean {
    return this.#mode === "running";
  }

  /** Sets the batch size if `value` is given, and returns the current batch size. */
  concurrency(value?: number): number {
    return (this.#settings = mergeQueueSettings(this.#settings, { concurrency: value }))
      .concurrency;
  }

  /** Sets the pause after each batch if `value` is given, and returns the current pause. */
  timeout(value?: number): number {
    return (this.#settings = mergeQueueSettings(this.#settings, { timeout: value })).timeout;
  }

  /** Returns the number of waiting tasks. */
  size(): number {
    return this.#waitingTasks.size;
  }

  /** Returns the waiting tasks, in the order that they would run. */
  toArray(): Task[] {
    return [...this.#waitingTasks];
  }

  /** Adds a task, and returns the queue's size including that task. Throws during a single shot. */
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

  /**
   * Starts running the waiting tasks, and any that are added later. Throws during a single shot.
   */
  start(): void {
    this.#throwIfMode(
      "single shot",
      "start() during a single shot; wait for finished(), or stop()",
    );
    this.#mode = "running";
    this.#fillBatch();
  }

  /** Runs the tasks that are waiting, and then stops. Throws if the queue is running. */
  singleShot(): void {
    this.#throwIfMode("running", "singleShot() while the queue is running; stop() it first");
    if (this.size() > 0) this.#mode = "single shot";
    this.#fillBatch();
  }

  /**
   * Stops dequeuing tasks. A batch that has already been dequeued still runs. If `timeout` is 0,
   * all tasks that were just added to an idle, running queue also still run.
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
      // Each task has its own immediate, so that a task that throws does not affect the others.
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

/**
 * Validates `changes` and merges them into `current`. Unknown options are kept, so that `options()`
 * returns them.
 */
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
