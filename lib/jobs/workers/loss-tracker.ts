import type { Clock, Timer } from "../../base/clock.js";
import { SlotyardError } from "../../base/errors.js";
import type { ManagedJob } from "../job/job.js";

/** What {@link WorkerLossTracker} can do to a queue's running work. */
export interface LossHandler {
  readonly maxWorkerLosses: number;
  requeue(jobs: readonly ManagedJob[]): void;
  abandon(job: ManagedJob, error: Error): void;
  save(job: ManagedJob): void;
}

interface WorkerLoss {
  readonly jobs: readonly ManagedJob[];
  /** Those that it was the last chance for, until they fail or their worker comes back. */
  jobsToFail: ManagedJob[];
  timer: Timer;
}

/** How long a job that has had its last chance waits for its worker to come back. */
const RECONNECT_GRACE_PERIOD = 1000;
/** How long after its loss a worker's return still takes that loss off its jobs. */
const LOSS_REFUND_WINDOW = 60_000;
/** A job on its last chance runs among this many times fewer jobs than it was last lost with. */
const SUSPECT_NARROWING_FACTOR = 8;
/** How many losses past `maxWorkerLosses` a job is allowed while it has never been lost alone. */
const MAX_EXTRA_SHARED_LOSSES = 6;

/**
 * Counts lost workers against their jobs, so that one job cannot go on killing workers for ever.
 * A worker that comes back was not killed, and its loss is taken back.
 *
 * Any of a worker's jobs may have killed it, so a job is failed only for a loss that it had alone.
 * A job on its last chance therefore runs among fewer jobs each time, until it runs alone. To run
 * each alone at once would take too long after the loss of thousands.
 */
export class WorkerLossTracker {
  readonly #clock: Clock;
  readonly #handler: LossHandler;
  readonly #byWorker = new Map<string, WorkerLoss>();

  constructor(clock: Clock, handler: LossHandler) {
    this.#clock = clock;
    this.#handler = handler;
  }

  /** The most jobs that a worker may run while this is one of them. It is finite on a last chance. */
  maxJobsWith({ runtime }: ManagedJob): number {
    if (!runtime?.losses || runtime.losses < this.#handler.maxWorkerLosses - 1) return Infinity;
    return Math.max(1, Math.floor(runtime.jobsOnLostWorker / SUSPECT_NARROWING_FACTOR));
  }

  /** How many workers a job has lost since it first came to its last chance. */
  furtherLossesOf(job: ManagedJob): number {
    return Math.min(
      job.ensureRuntime().losses - (this.#handler.maxWorkerLosses - 1),
      MAX_EXTRA_SHARED_LOSSES,
    );
  }

  /** `jobs` were running on the worker, and now have no attempt. */
  charge(workerId: string, jobs: readonly ManagedJob[]): void {
    if (jobs.length === 0) return;
    const max = this.#handler.maxWorkerLosses;
    for (const job of jobs) {
      job.ensureRuntime().losses++;
      job.ensureRuntime().jobsOnLostWorker = jobs.length;
    }
    // A limit of 1 asks that a job is never run again after a loss, whoever caused it.
    const limit = jobs.length === 1 || max === 1 ? max : max + MAX_EXTRA_SHARED_LOSSES;
    const hasReachedLimit = (job: ManagedJob) => job.ensureRuntime().losses >= limit;
    const loss: WorkerLoss = {
      jobs,
      jobsToFail: jobs.filter(hasReachedLimit),
      timer: this.#clock.after(RECONNECT_GRACE_PERIOD, () => this.#endGracePeriod(workerId, loss)),
    };
    this.#byWorker.set(workerId, loss);
    for (const job of jobs) this.#handler.save(job);
    this.#handler.requeue(jobs.filter((job) => !hasReachedLimit(job)));
  }

  /** The worker is back. Returns the jobs that it had. */
  refund(workerId: string): readonly ManagedJob[] {
    const loss = this.#byWorker.get(workerId);
    if (!loss) return [];
    this.#byWorker.delete(workerId);
    loss.timer.cancel();
    for (const job of loss.jobs.filter(({ hasUnfinishedWork }) => hasUnfinishedWork)) {
      job.ensureRuntime().losses--;
      this.#handler.save(job);
    }
    this.#handler.requeue(loss.jobsToFail.filter(isRunningUnassigned));
    return loss.jobs;
  }

  close(): void {
    for (const { timer } of this.#byWorker.values()) timer.cancel();
  }

  #endGracePeriod(workerId: string, loss: WorkerLoss): void {
    loss.timer = this.#clock.after(LOSS_REFUND_WINDOW, () => this.#byWorker.delete(workerId));
    for (const job of loss.jobsToFail.splice(0).filter(isRunningUnassigned)) {
      const message = `its worker was lost each time that it ran, ${job.ensureRuntime().losses} in all`;
      this.#handler.abandon(job, new SlotyardError("ERR_WORKER_LOST", message));
    }
  }
}

/** It may have timed out or been cancelled during the grace. */
function isRunningUnassigned(job: ManagedJob): boolean {
  return job.phase === "running" && !job.assignment;
}
