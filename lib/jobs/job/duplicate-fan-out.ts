import { StepQueue, type Steps, forEachInSteps } from "../../base/async/time-slicing.js";
import type { ManagedJob } from "./job.js";

/**
 * Applies each change of a primary job to its duplicates too. Any number of jobs may share one key,
 * so this can take several turns of the event loop. The changes are applied in order.
 */
export class DuplicateFanOut {
  readonly #steps = new StepQueue();

  /** Calls `update` for `primary`, unless it has ended, and for each of its duplicates. */
  apply(primary: ManagedJob, update: (job: ManagedJob) => void): void {
    if (primary.options.key === undefined) update(primary);
    else this.#steps.run(updateLiveJobs(primary.members, update));
  }

  /** Calls `update` for each of `jobs`, after all earlier changes, and then calls `onDone`. */
  applyTo(
    jobs: readonly ManagedJob[],
    update: (job: ManagedJob) => void,
    onDone: () => void,
  ): void {
    this.#steps.run(updateLiveJobs(jobs, update, onDone));
  }

  /** Resolves once every change so far has been applied. That goes on after the queue is closed. */
  drain(): Promise<void> {
    return this.#steps.drain();
  }
}

/** A job may be cancelled or removed before its turn comes, and the update is then obsolete. */
function* updateLiveJobs(
  jobs: readonly ManagedJob[],
  update: (job: ManagedJob) => void,
  onDone?: () => void,
): Steps {
  yield* forEachInSteps(jobs, (job) => {
    if (job.isLive) update(job);
  });
  onDone?.();
}
