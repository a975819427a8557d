import { type AsyncScope, mustEnter } from "#base/context";
import { isThenable, toPromise } from "../base/async/thenable.js";
import type { TaskContext, TaskFunction } from "./types.js";

/** What an attempt belongs to: a `Task`, or a slot of the fast path. */
export interface RunnableTask {
  attempt: Attempt | undefined;
}

/** What an attempt reports to: a `Dispatcher` or a `FastPath`. */
export interface AttemptOwner<T extends RunnableTask> {
  complete(task: T, value: unknown): void;
  fail(task: T, error: unknown): void;
  releaseSlots(task: T): void;
}

/** One run of a task's function. It is also the context that the function is given. */
export class Attempt implements TaskContext {
  readonly attempt: number;
  #task: RunnableTask;
  #owner: AttemptOwner<RunnableTask>;
  /** Created on the first read of `signal`, or on an abort. */
  #controller: AbortController | undefined;
  #releaseHeldSlots: (() => void) | undefined;
  #settled: Promise<void> | undefined;

  private constructor(task: RunnableTask, owner: AttemptOwner<RunnableTask>, number: number) {
    this.attempt = number;
    this.#task = task;
    this.#owner = owner;
  }

  get signal(): AbortSignal {
    return (this.#controller ??= new AbortController()).signal;
  }

  get release(): () => void {
    return () => {
      if (this.#task.attempt === this) this.#owner.releaseSlots(this.#task);
      else this.#releaseHeldSlots?.();
    };
  }

  // The other methods are static, so that a task's function sees only the `TaskContext` members.

  /** Creates the current attempt of `task`, which `owner` has just started. */
  static begin<T extends RunnableTask>(task: T, owner: AttemptOwner<T>, number: number): Attempt {
    return (task.attempt = new Attempt(task, owner, number));
  }

  /** Makes a running attempt the current one of another task, which another owner has. */
  static transfer<T extends RunnableTask>(attempt: Attempt, task: T, owner: AttemptOwner<T>): void {
    attempt.#task = task;
    attempt.#owner = owner;
    task.attempt = attempt;
  }

  /** Calls `fn` in `scope` and reports its outcome, unless the attempt has already been aborted. */
  static run(attempt: Attempt, fn: TaskFunction<unknown>, scope: AsyncScope | undefined): void {
    if (!Attempt.isLive(attempt)) attempt.#releaseHeldSlots?.();
    else if (mustEnter(scope)) scope.runInAsyncScope(attempt.#callAndSettle, attempt, fn);
    else attempt.#callAndSettle(fn);
  }

  /** Calls `fn`, and then exactly one of `onValue` and `onError`, at once or later. */
  static call(
    attempt: Attempt,
    fn: TaskFunction<unknown>,
    onValue: (value: unknown) => void,
    onError: (error: unknown) => void,
  ): void {
    let result: unknown;
    try {
      result = fn(attempt);
      if (isThenable(result)) {
        attempt.#settled = toPromise(result).then(onValue, onError);
        return;
      }
    } catch (error) {
      onError(error);
      return;
    }
    onValue(result);
  }

  /** Reports the outcome of the task's function, unless the attempt has been aborted. */
  static settle(attempt: Attempt, succeeded: boolean, result: unknown): void {
    const task = attempt.#task;
    if (task.attempt !== attempt) {
      attempt.#releaseHeldSlots?.();
      return;
    }
    task.attempt = undefined;
    if (succeeded) attempt.#owner.complete(task, result);
    else attempt.#owner.fail(task, result);
  }

  /** Returns a promise that resolves after the task function's promise settles, if there is one. */
  static settled(attempt: Attempt): Promise<void> | undefined {
    return attempt.#settled;
  }

  static isLive(attempt: Attempt): boolean {
    return attempt.#task.attempt === attempt;
  }

  static abort(
    task: RunnableTask,
    reason: unknown,
    releaseHeldSlots: (() => void) | undefined,
  ): void {
    const attempt = task.attempt as Attempt;
    task.attempt = undefined;
    attempt.#releaseHeldSlots = releaseHeldSlots;
    (attempt.#controller ??= new AbortController()).abort(reason);
  }

  #callAndSettle(fn: TaskFunction<unknown>): void {
    Attempt.call(
      this,
      fn,
      (value) => Attempt.settle(this, true, value),
      (error) => Attempt.settle(this, false, error),
    );
  }
}
