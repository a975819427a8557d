import type { AsyncScope } from "#base/context";
import { isThenable } from "../base/async/thenable.js";
import type { Dispatcher, Item } from "../dispatch/index.js";
import type { TaskContext, TaskFunction } from "./types.js";

/** The part of a `Task` that an attempt uses. */
export interface RunnableTask extends Item {
  readonly fn: TaskFunction<unknown>;
  readonly scope: AsyncScope | undefined;
  attempt: Attempt | undefined;
}

/** One run of a task's function. It is also the context that the function is given. */
export class Attempt implements TaskContext {
  readonly attempt: number;
  readonly #task: RunnableTask;
  readonly #dispatcher: Dispatcher<RunnableTask>;
  /** Created on the first read of `signal`, or on an abort. */
  #controller: AbortController | undefined;
  #releaseHeldSlots: (() => void) | undefined;
  #settled: Promise<void> | undefined;

  private constructor(task: RunnableTask, dispatcher: Dispatcher<RunnableTask>) {
    this.attempt = task.failures + 1;
    this.#task = task;
    this.#dispatcher = dispatcher;
  }

  get signal(): AbortSignal {
    return (this.#controller ??= new AbortController()).signal;
  }

  get release(): () => void {
    return () => {
      if (this.#task.attempt === this) this.#dispatcher.releaseSlots(this.#task);
      else this.#releaseHeldSlots?.();
    };
  }

  // The other methods are static, so that a task's function sees only the `TaskContext` members.

  /** Creates the current attempt of `task`, which the dispatcher has just started. */
  static begin(task: RunnableTask, dispatcher: Dispatcher<RunnableTask>): Attempt {
    return (task.attempt = new Attempt(task, dispatcher));
  }

  /** Calls the task's function, unless the attempt has already been aborted. */
  static run(attempt: Attempt): void {
    const task = attempt.#task;
    if (task.attempt !== attempt) attempt.#releaseHeldSlots?.();
    else if (task.scope) task.scope.runInAsyncScope(attempt.#call, attempt);
    else attempt.#call();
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

  #call(): void {
    const { fn } = this.#task;
    let result: unknown;
    try {
      result = fn(this);
      if (isThenable(result)) {
        this.#settled = Promise.resolve(result).then(
          (value) => this.#settle(true, value),
          (error: unknown) => this.#settle(false, error),
        );
        return;
      }
    } catch (error) {
      this.#settle(false, error);
      return;
    }
    this.#settle(true, result);
  }

  #settle(succeeded: boolean, result: unknown): void {
    const task = this.#task;
    if (task.attempt !== this) {
      this.#releaseHeldSlots?.();
      return;
    }
    task.attempt = undefined;
    if (succeeded) this.#dispatcher.complete(task, result);
    else this.#dispatcher.fail(task, result);
  }
}
