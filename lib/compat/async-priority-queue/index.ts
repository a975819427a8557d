// A drop-in for async-priority-queue 0.1.

import {
  checkDuration,
  checkFunction,
  checkLimit,
  checkOneOf,
  wrongType,
} from "../../base/check.js";
import { type Deferred, deferred } from "../../base/async/deferred.js";
import { Scheduler } from "../../scheduler/index.js";
import { callable } from "../callable.js";
import { ClearReason, forwardOutcome } from "../clear-reason.js";

/** A task's priority. Higher priorities start first. */
export type Priority = "low" | "mid" | "high";

/** Options of an {@link AsyncTask}. */
export interface AsyncTaskOptions<T> {
  /** The task's priority. The default is "mid". */
  priority?: Priority;
  /** The function that does the task's work. */
  callback: () => T | PromiseLike<T>;
}

/** Options of an {@link AsyncPriorityQueue}. */
export interface AsyncPriorityQueueOptions {
  /** Whether the queue logs what it does. The default is false. */
  debug?: boolean;
  /** The maximum number of tasks that run at once. The default is 6. */
  maxParallel?: number;
  /** The milliseconds between ticks. Each tick starts at most one task. The default is 30. */
  processingFrequency?: number;
}

/** A unit of work, with a promise for its result. */
export interface AsyncTask<T = unknown> {
  priority: Priority;
  callback: () => T | PromiseLike<T>;
  /** A promise that settles with the callback's result or error. */
  readonly promise: Promise<T>;
}

const ASYNC_TASK_PRIORITIES: readonly Priority[] = ["low", "mid", "high"];

function schedulerPriorityOf(priority: unknown): number {
  return ASYNC_TASK_PRIORITIES.indexOf(checkOneOf("priority", priority, ASYNC_TASK_PRIORITIES));
}

const outcomeByTask = new WeakMap<object, Deferred<unknown>>();

/** Creates a task to pass to {@link AsyncPriorityQueue.enqueue}. `new` is optional. */
export const AsyncTask = callable(
  class AsyncTask {
    priority: unknown;
    callback: unknown;
    readonly promise: Promise<unknown>;

    constructor({ priority, callback }: Partial<AsyncTaskOptions<unknown>> = {}) {
      const outcome = deferred<unknown>();
      outcomeByTask.set(this, outcome);
      this.priority = priority ?? "mid";
      this.callback = callback;
      this.promise = outcome.promise;
    }
  },
) as {
  new <T>(options: AsyncTaskOptions<T>): AsyncTask<T>;
  <T>(options: AsyncTaskOptions<T>): AsyncTask<T>;
};

class Queue {
  /** Whether the queue logs what it does. */
  debug: boolean;
  /** The maximum number of tasks that run at once. */
  maxParallel: number;
  /** The milliseconds between ticks. A change takes effect when the timer is next started. */
  processingFrequency: number;

  // The scheduler is never resumed, so that only `processQueue` starts a task.
  readonly #scheduler = new Scheduler({ paused: true });
  #tickTimer: ReturnType<typeof setInterval> | undefined;

  constructor(options?: AsyncPriorityQueueOptions | null) {
    const { debug = false, maxParallel = 6, processingFrequency = 30 } = options ?? {};
    this.debug = debug;
    this.maxParallel = checkLimit("maxParallel", maxParallel);
    this.processingFrequency = checkDuration("processingFrequency", processingFrequency);
  }

  /** Calls `processQueue` on a timer, which keeps the process alive until `stop()`. */
  start(): void {
    this.#tickTimer ??= setInterval(() => this.processQueue(), this.processingFrequency);
    this.#log("started");
  }

  /** Stops the timer. Running tasks continue, and tasks can still be added. */
  stop(): void {
    clearInterval(this.#tickTimer);
    this.#tickTimer = undefined;
    this.#log("stopped");
  }

  /** Adds a task behind the waiting tasks of the same priority. */
  enqueue(task: AsyncTask): void {
    const outcome = outcomeByTask.get(task);
    if (!outcome) throw wrongType("task", "an AsyncTask", task);
    const run = () => checkFunction("callback", task.callback).call(task);
    forwardOutcome(
      this.#scheduler.add(run, { priority: schedulerPriorityOf(task.priority) }),
      outcome,
    );
    this.#log(`added a ${task.priority} task`);
  }

  /**
   * Drops the waiting tasks of one priority, or all waiting tasks if `priority` is omitted. Their
   * promises reject with `ERR_CANCELLED`, and are marked as handled.
   */
  clear(priority?: Priority): void {
    const rank = priority === undefined ? undefined : schedulerPriorityOf(priority);
    this.#scheduler.clear({ priority: rank, reason: ClearReason.cancelled() });
    this.#log(`cleared ${priority ?? "all"} tasks`);
  }

  /** Starts the most urgent task if a slot is free, even while the queue is stopped. */
  processQueue(): void {
    this.#scheduler.configure({ concurrency: checkLimit("maxParallel", this.maxParallel) });
    if (this.#scheduler.step()) this.#log("started a task");
  }

  #log(event: string): void {
    if (!this.debug) return;
    const { size, running } = this.#scheduler;
    console.log(`AsyncPriorityQueue: ${event} (${size} waiting, ${running} running)`);
  }
}

/** A queue that starts one task on each tick of a timer, most urgent first. `new` is optional. */
export const AsyncPriorityQueue = callable(Queue);
/** A queue made by {@link AsyncPriorityQueue}. */
export type AsyncPriorityQueue = Queue;

/** The object that `require` and a default import return. */
const asyncPriorityQueueExports = { AsyncPriorityQueue, AsyncTask };
export { asyncPriorityQueueExports as default, asyncPriorityQueueExports as "module.exports" };
