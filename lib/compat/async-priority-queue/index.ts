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

/** How urgent a task is. */
export type Priority = "low" | "mid" | "high";

/** Options of an {@link AsyncTask}. */
export interface AsyncTaskOptions<T> {
  /** Default "mid". */
  priority?: Priority;
  /** The work. */
  callback: () => T | PromiseLike<T>;
}

/** Options of an {@link AsyncPriorityQueue}. */
export interface AsyncPriorityQueueOptions {
  /** Logs what the queue does. Default false. */
  debug?: boolean;
  /** How many tasks run at once. Default 6. */
  maxParallel?: number;
  /** Milliseconds from one look for a task to the next. Default 30. */
  processingFrequency?: number;
}

/** Some work, with a promise of its result. */
export interface AsyncTask<T = unknown> {
  priority: Priority;
  callback: () => T | PromiseLike<T>;
  /** Settles as the callback's promise does. */
  readonly promise: Promise<T>;
}

const ASYNC_TASK_PRIORITIES: readonly Priority[] = ["low", "mid", "high"];

function schedulerPriorityOf(priority: unknown): number {
  return ASYNC_TASK_PRIORITIES.indexOf(checkOneOf("priority", priority, ASYNC_TASK_PRIORITIES));
}

const outcomeByTask = new WeakMap<object, Deferred<unknown>>();

/** Makes a task for {@link AsyncPriorityQueue.enqueue}. */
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
  /** How many tasks run at once. */
  maxParallel: number;
  /** Milliseconds between ticks. A change counts from the next `start()`. */
  processingFrequency: number;

  // Never resumed: only a tick starts a task.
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

  /** Stops the timer. Tasks can still be added, and those that run go on. */
  stop(): void {
    clearInterval(this.#tickTimer);
    this.#tickTimer = undefined;
    this.#log("stopped");
  }

  /** Adds a task behind the others of its priority. */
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
   * Drops the waiting tasks of one priority, or of all. Their promises reject with
   * `ERR_CANCELLED`, marked as handled.
   */
  clear(priority?: Priority): void {
    const rank = priority === undefined ? undefined : schedulerPriorityOf(priority);
    this.#scheduler.clear({ priority: rank, reason: ClearReason.cancelled() });
    this.#log(`cleared ${priority ?? "all"} tasks`);
  }

  /** Starts the most urgent task if there is room for one, even while the queue is stopped. */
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

/** Starts one task at each tick of a timer, the most urgent first. */
export const AsyncPriorityQueue = callable(Queue);
/** A queue made by {@link AsyncPriorityQueue}. */
export type AsyncPriorityQueue = Queue;

/** All of the package, for `require` and a default import. */
const asyncPriorityQueueExports = { AsyncPriorityQueue, AsyncTask };
export { asyncPriorityQueueExports as default, asyncPriorityQueueExports as "module.exports" };
