import { deferred } from "../base/async/deferred.js";
import { checkAcquireOptions } from "./options.js";
import type { TaskRunner } from "./task-runner.js";
import type { AcquireOptions, Release } from "./types.js";

/** Adds a task that hands its slot to the caller, and that ends when the caller releases it. */
export function acquire(runner: TaskRunner, given: AcquireOptions): Promise<Release> {
  return new Promise((grant) => {
    const options = checkAcquireOptions(given);
    const task = runner.create(hold, options, grant);
    if (!runner.submit(task, options)) throw runner.fullError();

    function hold(): Promise<void> {
      // The caller cannot be told of an abort once it holds the slot, so the `signal` option must
      // not take the slot away.
      runner.dispatcher.ignoreSignals(task);
      const released = deferred();
      const release = (): void => {
        runner.dispatcher.complete(task, undefined);
        released.resolve();
      };
      grant(Object.assign(release, { [Symbol.dispose]: release }));
      return released.promise;
    }
  });
}
