// A drop-in for @xtia/async-queue 0.1.

import { checkDuration, checkFunction, checkLimit, checkPriority } from "../../base/check.js";
import { deferred } from "../../base/async/deferred.js";
import { Scheduler } from "../../scheduler/index.js";
import { ClearReason, forwardOutcome } from "../clear-reason.js";

/** Options of an {@link AsyncQueue}. */
export interface AsyncQueueOptions {
  /** How many tasks run at once. Default 1. */
  maxConcurrent?: number;
  /** The priority of a task that is given none. Default 5. */
  defaultPriority?: number;
  /** How long a slot stays closed after its task ends. Default 0. */
  delayMs?: number;
  /** Whether tasks wait for `resume()`. Default false. */
  paused?: boolean;
}

/** Runs tasks a few at a time, those with the smallest priority first. */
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

  /** Whether tasks are kept from starting. */
  get paused(): boolean {
    return this.#scheduler.isPaused;
  }

  /** Like `new Promise(executor)`, but `executor` waits its turn. */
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

  /** Calls `fn` in its turn, and gives its result. */
  enqueueFunc<T>(fn: () => T | PromiseLike<T>, priority?: number): Promise<T> {
    checkFunction("fn", fn);
    const outcome = deferred<T>();
    const rank = 0 - checkPriority(priority ?? this.#defaultPriority);
    const task = this.#scheduler.add(() => fn(), { priority: rank });
    forwardOutcome(task, outcome);
    return outcome.promise;
  }

  /** A function like `fn` whose calls wait their turn. `priority` may depend on the arguments. */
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

  /** Keeps tasks from starting. Those that run go on. */
  pause(): void {
    this.#scheduler.pause();
  }

  /** Lets tasks start again. */
  resume(): void {
    this.#scheduler.resume();
  }

  /** The same as `resume`. */
  unpause(): void {
    this.resume();
  }

  /** Drops the waiting tasks. Their promises reject with `ERR_CANCELLED`, marked as handled. */
  clear(): void {
    this.#scheduler.clear({ reason: ClearReason.cancelled() });
  }

  /** Drops the waiting tasks, and rejects their promises with `value`. */
  panic(value?: unknown): void {
    this.#scheduler.clear({ reason: new ClearReason(value, false) });
  }
}
