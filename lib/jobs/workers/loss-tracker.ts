import type { Clock, Timer } from "../../base/clock.js";
import { SlotyardError } from "../../base/errors.js";
import type { ManagedJob } from "../job/job.js";

/** The operations that a {@link WorkerLossTracker} performs on a queue's running jobs. */
export interface LossHandler {
  readonly maxWorkerLosses: number;
  requeue(jobs: readonly ManagedJob[]): void;
  abandon(job: ManagedJob, error: Error): void;
  save(job: ManagedJob): void;
}

/** The record of one lost worker, which is kept for as long as the loss can be refunded. */
interface WorkerLoss {
  readonly jobs: readonly ManagedJob[];
  /** The jobs that reached their loss limit. They fail unless the worker reconnects in time. */
  jobsToFail: ManagedJob[];
  timer: Timer;
}

/** How long a job that has reached its loss limit waits for its worker to reconnect. */
const RECONNECT_GRACE_PERIOD = 1000;
/** How long after the grace period a worker that reconnects still has its loss refunded. */
const LOSS_REFUND_WINDOW = 60_000;
/** A suspect job runs among this many times fewer jobs than its last lost worker was running. */
const SUSPECT_NARROWING_FACTOR = 8;
/** How many losses past `maxWorkerLosses` a job survives if other jobs share those losses. */
const MAX_EXTRA_SHARED_LOSSES = 6;

/**
 * Counts each lost worker against the jobs that it was running, so that one job cannot crash
 * workers for ever. A worker that reconnects did not crash, so its loss is refunded.
 *
 * Any of a worker's jobs may have crashed it, so a job normally fails only when it was running
 * alone. A job that has lost a worker and is within one loss of `maxWorkerLosses` is a suspect. A
 * suspect runs among fewer jobs after each loss, until it runs alone. Running every suspect alone
 * from the start would take too long after the loss of a worker with thousands of jobs.
 */
export class WorkerLossTracker {
  readonly #clock: Clock;
  readonly #handler: LossHandler;
  readonly #byWorker = new Map<string, WorkerLoss>();

  constructor(clock: Clock, handler: LossHandler) {
    this.#clock = clock;
    this.#handler = handler;
  }

  /** Returns how many jobs, this one included, its worker may run. Only a suspect has a limit. */
  maxJobsWith({ runtime }: ManagedJob): number {
    if (!runtime?.losses || runtime.losses < this.#handler.maxWorkerLosses - 1) return Infinity;
    return Math.max(1, Math.floor(runtime.jobsOnLostWorker / SUSPECT_NARROWING_FACTOR));
  }

  /** Returns a suspect's losses beyond `maxWorkerLosses - 1`, up to `MAX_EXTRA_SHARED_LOSSES`. */
  furtherLossesOf(job: ManagedJob): number {
    return Math.min(
      job.ensureRuntime().losses - (this.#handler.maxWorkerLosses - 1),
      MAX_EXTRA_SHARED_LOSSES,
    );
  }

  /**
   * Counts a loss against each of `jobs`, which were running on the worker and have been
   * unassigned. The jobs that have not reached their limit are queued again.
   */
  charge(workerId: string, jobs: readonly ManagedJob[]): void {
    if (jobs.length === 0) return;
    const max = this.#handler.maxWorkerLosses;
    for (const job of jobs) {
      job.ensureRuntime().losses++;
      job.ensureRuntime().jobsOnLostWorker = jobs.length;
    }
    // `maxWorkerLosses: 1` means that a job never runs again after a loss, whichever job caused it.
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

  /** Undoes the loss of a worker that has reconnected, and returns the jobs that it was running. */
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

/** Returns false for a job that timed out or was cancelled during the grace period. */
function isRunningUnassigned(job: ManagedJob): boolean {
  return job.phase === "running" && !job.assignment;
}
