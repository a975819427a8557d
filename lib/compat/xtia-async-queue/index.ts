// A drop-in for @xtia/async-queue 0.1.

import { checkDuration, checkFunction, checkLimit, checkPriority } from "../../base/check.js";
import { deferred } from "../../base/async/deferred.js";
import { Scheduler } from "../../scheduler/index.js";
import { ClearReason, forwardOutcome } from "../clear-reason.js";

/** Options of an {@link AsyncQueue}. */
export interface AsyncQueueOptions {
  /** The maximum number of tasks that run at once. The default is 1. */
  maxConcurrent?: number;
  /** The priority of a task that is added without one. The default is 5. */
  defaultPriority?: number;
  /** The milliseconds for which a slot stays unavailable after its task ends. The default is 0. */
  delayMs?: number;
  /** Whether the queue starts paused, so that tasks wait for `resume()`. The default is false. */
  paused?: boolean;
}

/** Runs tasks with limited concurrency. The task with the smallest priority number starts first. */
export class AsyncQueue {
  readonly #scheduler: Scheduler;
  readonly #defaultPriority: number;

  constructor(options: AsyncQueueOptions = {}) {
    const { maxConcurrent = 1, defaultPriority = 5, delayMs = 0, paused } = options;
    this.#defaultPriority = checkPriority(defaultPriority, "defaultPriority");
    this.#scheduler = new Scheduler({
      concurrency: checkLimit("maxConcurrent", maxConcurrent),
      cooldown: checkDuration("delayMs", delayMs),
      paused,
    });
  }

  /** Whether the queue is paused. */
  get paused(): boolean {
    return this.#scheduler.isPaused;
  }

  /** Works like `new Promise(executor)`, but queues the call of `executor` as a task. */
  promise<T = void>(
    executor: (
      resolve: (value: T | PromiseLike<T>) => void,
      reject: (reason?: unknown) => void,
    ) => void,
    priority?: number,
  ): Promise<T> {
    checkFunction("executor", executor);
    return this.enqueueFunc(() => new Promise<T>(executor), priority);
  }

  /** Queues a call of `fn`, and returns a promise for its result. */
  enqueueFunc<T>(fn: () => T | PromiseLike<T>, priority?: number): Promise<T> {
    checkFunction("fn", fn);
    const outcome = deferred<T>();
    const rank = 0 - checkPriority(priority ?? this.#defaultPriority);
    const task = this.#scheduler.add(() => fn(), { priority: rank });
    forwardOutcome(task, outcome);
    return outcome.promise;
  }

  /** Wraps `fn` so that each call is queued. `priority` may be a function of the arguments. */
  createFunc<Args extends unknown[], T, This = unknown>(
    fn: (this: This, ...args: Args) => T | PromiseLike<T>,
    priority?: number | NoInfer<(...args: Args) => number>,
  ): (this: This, ...args: Args) => Promise<T> {
    checkFunction("fn", fn);
    const enqueue = (self: This, args: Args) =>
      this.enqueueFunc(
        () => fn.apply(self, args),
        typeof priority === "function" ? priority(...args) : priority,
      );
    return function (...args) {
      return enqueue(this, args);
    };
  }

  /** Stops starting tasks. Running tasks continue. */
  pause(): void {
    this.#scheduler.pause();
  }

  /** Lets tasks start again. */
  resume(): void {
    this.#scheduler.resume();
  }

  /** An alias of `resume`. */
  unpause(): void {
    this.resume();
  }

  /**
   * Drops the waiting tasks. Their promises reject with `ERR_CANCELLED`, and are marked as handled.
   */
  clear(): void {
    this.#scheduler.clear({ reason: ClearReason.cancelled() });
  }

  /** Drops the waiting tasks, and rejects their promises with `value`. */
  panic(value?: unknown): void {
    this.#scheduler.clear({ reason: new ClearReason(value, false) });
  }
}
