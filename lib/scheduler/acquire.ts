import { deferred } from "../base/async/deferred.js";
import { checkAcquireOptions } from "./options.js";
import type { TaskRunner } from "./task-runner.js";
import type { AcquireOptions, Release } from "./types.js";

/** Adds a task that hands its slot to the caller, and ends when the caller gives it back. */
export function acquire(runner: TaskRunner, given: AcquireOptions): Promise<Release> {
  return new Promise((grant) => {
    const options = checkAcquireOptions(given);
    const task = runner.create(hold, options, grant);
    runner.submit(task, options);

    function hold(): Promise<void> {
      // The holder has no signal to tell it of an abort, so the slot must not be taken from it.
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
