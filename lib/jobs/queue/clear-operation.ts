import type { JobState } from "../../model/job-states.js";
import { forEachInSteps, runInSlices } from "../../base/async/time-slicing.js";
import type { PartitionContext } from "../context.js";
import type { ManagedJob } from "../job/job.js";
import type { QueueState } from "./queue-state.js";
import { JOB_REMOVED } from "./stored-jobs.js";

/** This many stored jobs are deleted to one write. */
const JOBS_PER_WRITE = 10_000;

/** One `clear` of a queue. It deletes the jobs that came before it, while later ones go on running. */
export class ClearOperation {
  readonly #queue: QueueState;
  readonly #context: PartitionContext;
  readonly #states: readonly JobState[];
  /** Every job that came before has a lower serial. */
  readonly #stamp: number;
  #count = 0;

  constructor(queue: QueueState, context: PartitionContext, states: readonly JobState[]) {
    this.#queue = queue;
    this.#context = context;
    this.#states = states;
    this.#stamp = context.serials.next();
  }

  /** Whether waiting work must not start yet: it would escape, or be deleted as a running job. */
  holdsBack(work: ManagedJob): boolean {
    if (!this.#states.includes("waiting") && !this.#states.includes("running")) return false;
    // The work of a job that is gone is still needed if the youngest of its sharers is new.
    const youngest = work.effectivePhase === "ended" ? (work.members.at(-1) ?? work) : work;
    return youngest.serial < this.#stamp;
  }

  /** Resolves with how many jobs were deleted and calls were cancelled. */
  async run(): Promise<number> {
    const queue = this.#queue;
    await this.#inSteps([...queue.calls], (call) => {
      const isDue = this.#states.some((state) => state === call.effectivePhase);
      return isDue && queue.cancel(call, JOB_REMOVED);
    });
    // One pass covers all states, since a job may move from any of them to any other meanwhile.
    const state = this.#states.length === 1 ? this.#states[0] : undefined;
    for (let after = 0; after < this.#stamp && !queue.isClosed;) {
      const jobs = queue.view.jobIndex.page({
        state,
        order: "oldest",
        after,
        limit: JOBS_PER_WRITE,
      });
      await this.#inSteps(jobs, (job) => this.#covers(job) && queue.stored.remove(job));
      await this.#context.writes.sync();
      after = jobs.at(JOBS_PER_WRITE - 1)?.serial ?? Infinity;
    }
    return this.#count;
  }

  #covers(job: ManagedJob): boolean {
    if (job.serial >= this.#stamp || !this.#states.includes(latestStateOf(job))) return false;
    // A job that was retried by hand since its page was read has been replaced by a copy.
    return this.#queue.stored.get(job.givenId) === job;
  }

  async #inSteps(jobs: readonly ManagedJob[], remove: (job: ManagedJob) => boolean): Promise<void> {
    const visit = (job: ManagedJob) =>
      (this.#count += Number(!this.#queue.isClosed && remove(job)));
    await runInSlices(forEachInSteps(jobs, visit));
    // Later jobs may have been waiting behind these.
    this.#queue.dispatcher.wake();
  }
}

/** A job whose next state is being stored is no longer in the state that it shows. */
function latestStateOf({ effectivePhase: state, runtime }: ManagedJob): JobState {
  if (runtime?.finishedAt) return runtime.result ? "completed" : "failed";
  // A job that shares a key may have ended in the dispatcher, and not yet have its outcome.
  return state === "new" || state === "ended" ? "running" : state;
}
