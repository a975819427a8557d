import { type Deferred, ignore } from "../base/async/deferred.js";
import { SlotyardError } from "../base/errors.js";

/** A `reason` for `Scheduler.clear`, which tells the tasks that it drops from those that fail. */
export class Dropped {
  readonly reason: unknown;
  /** Whether the rejection is marked as handled. */
  readonly isQuiet: boolean;

  constructor(reason: unknown, isQuiet: boolean) {
    this.reason = reason;
    this.isQuiet = isQuiet;
  }

  /** For where an original leaves promises pending, so that its users have attached no handler. */
  static quietly(): Dropped {
    return new Dropped(new SlotyardError("ERR_CANCELLED", "the queue was cleared"), true);
  }
}

/** Settles `outcome` as `task` settles, or as the {@link Dropped} that it rejects with says. */
export function follow<T>(task: Promise<T>, outcome: Deferred<T>): void {
  task.then(outcome.resolve, (error: unknown) => {
    if (error instanceof Dropped && error.isQuiet) outcome.promise.catch(ignore);
    outcome.reject(error instanceof Dropped ? error.reason : error);
  });
}
