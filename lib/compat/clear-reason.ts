import { type Deferred, ignore } from "../base/async/deferred.js";
import { SlotyardError } from "../base/errors.js";

/** A `reason` for `Scheduler.clear`, which tells the tasks that it drops from those that fail. */
export class ClearReason {
  readonly reason: unknown;
  /** Whether the rejection is marked as handled. */
  readonly isHandled: boolean;

  constructor(reason: unknown, isHandled: boolean) {
    this.reason = reason;
    this.isHandled = isHandled;
  }

  /** For where an original leaves promises pending, so that its users have attached no handler. */
  static cancelled(): ClearReason {
    return new ClearReason(new SlotyardError("ERR_CANCELLED", "the queue was cleared"), true);
  }
}

/** Settles `outcome` as `task` settles, or as the {@link ClearReason} that it rejects with says. */
export function forwardOutcome<T>(task: Promise<T>, outcome: Deferred<T>): void {
  task.then(outcome.resolve, (error: unknown) => {
    if (error instanceof ClearReason && error.isHandled) outcome.promise.catch(ignore);
    outcome.reject(error instanceof ClearReason ? error.reason : error);
  });
}
