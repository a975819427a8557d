import { forEachInSteps, runInSlices } from "../../base/async/time-slicing.js";
import type { Dispatcher } from "../../dispatch/index.js";
import { JOB_STATES, type JobState } from "../../model/job-states.js";
import type { PartitionContext } from "../context.js";
import type { ManagedJob } from "../job/job.js";
import type { CommittedJobView } from "../view/committed-job-view.js";
import { JOB_REMOVED, type StoredJobs } from "./stored-jobs.js";

/** A clear deletes at most this many jobs in one write to the store. */
const JOBS_PER_WRITE = 10_000;

/** The parts of a queue that a ClearOperation uses. */
export interface ClearTarget {
  readonly dispatcher: Dispatcher<ManagedJob>;
  readonly view: CommittedJobView;
  readonly stored: StoredJobs;
  readonly isClosed: boolean;
  cancel(job: ManagedJob, reason: Error): boolean;
}

/**
 * One call of `clear`. It deletes the jobs added before the call, while later jobs go on running.
 */
export class ClearOperation {
  readonly #queue: ClearTarget;
  readonly #context: PartitionContext;
  readonly #states: readonly JobState[];
  /** Every job that was added before the call has a lower serial than this. */
  readonly #cutoff: number;
  #count = 0;

  constructor(queue: ClearTarget, context: PartitionContext, states: readonly JobState[]) {
    this.#queue = queue;
    this.#context = context;
    this.#states = states;
    this.#cutoff = context.serials.next();
  }

  /**
   * Whether a waiting job must not start yet. By starting, it would escape a clear of the waiting
   * jobs, or would wrongly be caught by a clear of the running jobs.
   */
  blocksStartOf(primary: ManagedJob): boolean {
    if (!this.#states.includes("waiting") && !this.#states.includes("running")) return false;
    // A primary that has been deleted must still run if one of its duplicates came after the call.
    const newest = primary.isLive ? primary : (primary.members.at(-1) ?? primary);
    return newest.serial < this.#cutoff;
  }

  /** Resolves with the number of jobs deleted plus the number of `run` calls cancelled. */
  async run(): Promise<number> {
    const queue = this.#queue;
    const cancel = (call: ManagedJob) => this.#isInStates(call) && queue.cancel(call, JOB_REMOVED);
    await this.#removeInSteps([...queue.view.calls], cancel);
    // All the states are cleared in one pass, because a job may change state between two passes.
    const state = this.#states.length === 1 ? this.#states[0] : undefined;
    for (let after = 0; after < this.#cutoff && !queue.isClosed;) {
      const query = { state, order: "oldest", after, limit: JOBS_PER_WRITE } as const;
      const jobs = queue.view.jobIndex.page(query);
      await this.#removeInSteps(jobs, (job) => this.#covers(job) && queue.stored.remove(job));
      await this.#context.writes.sync();
      after = jobs.at(JOBS_PER_WRITE - 1)?.serial ?? Infinity;
    }
    return this.#count;
  }

  /** This reads the job's latest state, which may be ahead of the state that the page matched. */
  #isInStates(job: ManagedJob): boolean {
    return this.#states.includes(JOB_STATES[job.state as number]);
  }

  #covers(job: ManagedJob): boolean {
    if (job.serial >= this.#cutoff || !this.#isInStates(job)) return false;
    // `retry()` may have replaced the job with a copy since the page was read.
    return this.#queue.stored.get(job.givenId) === job;
  }

  async #removeInSteps(
    jobs: readonly ManagedJob[],
    remove: (job: ManagedJob) => boolean,
  ): Promise<void> {
    const visit = (job: ManagedJob) =>
      (this.#count += Number(!this.#queue.isClosed && remove(job)));
    await runInSlices(forEachInSteps(jobs, visit));
    // Newer jobs may have been blocked behind the jobs that are now gone.
    this.#queue.dispatcher.wake();
  }
}
