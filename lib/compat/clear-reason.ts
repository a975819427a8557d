import { type Deferred, ignore } from "../base/async/deferred.js";
import { SlotyardError } from "../base/errors.js";

/**
 * The `reason` that a drop-in passes to `Scheduler.clear`. The wrapper lets {@link forwardOutcome}
 * distinguish a task that was cleared from a task that failed.
 */
export class ClearReason {
  readonly reason: unknown;
  /** Whether the rejection is marked as handled, which prevents an `unhandledRejection`. */
  readonly isHandled: boolean;

  constructor(reason: unknown, isHandled: boolean) {
    this.reason = reason;
    this.isHandled = isHandled;
  }

  /**
   * Returns an `ERR_CANCELLED` reason that is marked as handled. The original packages leave a
   * cleared task's promise pending, so their users have attached no rejection handler.
   */
  static cancelled(): ClearReason {
    return new ClearReason(new SlotyardError("ERR_CANCELLED", "the queue was cleared"), true);
  }
}

/**
 * Settles `outcome` with the result or error of `task`. If `task` rejects with a
 * {@link ClearReason}, `outcome` rejects with the reason inside it.
 */
export function forwardOutcome<T>(task: Promise<T>, outcome: Deferred<T>): void {
  task.then(outcome.resolve, (error: unknown) => {
    if (error instanceof ClearReason && error.isHandled) outcome.promise.catch(ignore);
    outcome.reject(error instanceof ClearReason ? error.reason : error);
  });
}
