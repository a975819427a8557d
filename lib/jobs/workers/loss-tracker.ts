import type { Clock, Timer } from "../../base/clock.js";
import { SlotyardError } from "../../base/errors.js";
import type { Job } from "../job/job.js";

/** What {@link Losses} can do to a queue's running work. */
export interface LossHandler {
  readonly maxWorkerLosses: number;
  requeue(jobs: readonly Job[]): void;
  abandon(job: Job, error: Error): void;
  save(job: Job): void;
}

interface Loss {
  readonly jobs: readonly Job[];
  /** Those that it was the last chance for, until they fail or their worker comes back. */
  doomed: Job[];
  timer: Timer;
}

/** How long a job that has had its last chance waits for its worker to come back. */
const GRACE = 1000;
/** How long after its loss a worker's return still takes that loss off its jobs. */
const MEMORY = 60_000;
/** A job on its last chance runs among this many times fewer jobs than it was last lost with. */
const NARROWING = 8;
/** How many losses past `maxWorkerLosses` a job is allowed while it has never been lost alone. */
const LOSSES_IN_DOUBT = 6;

/**
 * Counts lost workers against their jobs, so that one job cannot go on killing workers for ever.
 * A worker that comes back was not killed, and its loss is taken back.
 *
 * Any of a worker's jobs may have killed it, so a job is failed only for a loss that it had alone.
 * A job on its last chance therefore runs among fewer jobs each time, until it runs alone. To run
 * each alone at once would take too long after the loss of thousands.
 */
export class Losses {
  readonly #clock: Clock;
  readonly #handler: LossHandler;
  readonly #byWorker = new Map<string, Loss>();

  constructor(clock: Clock, handler: LossHandler) {
    this.#clock = clock;
    this.#handler = handler;
  }

  /** The most jobs that a worker may run while this is one of them. It is finite on a last chance. */
  maxJobsWith({ history }: Job): number {
    if (!history?.losses || history.losses < this.#handler.maxWorkerLosses - 1) return Infinity;
    return Math.max(1, Math.floor(history.lostAmong / NARROWING));
  }

  /** How many workers a job has lost since it first came to its last chance. */
  furtherLossesOf(job: Job): number {
    return Math.min(job.record().losses - (this.#handler.maxWorkerLosses - 1), LOSSES_IN_DOUBT);
  }

  /** `jobs` were running on the worker, and now have no attempt. */
  charge(workerId: string, jobs: readonly Job[]): void {
    if (jobs.length === 0) return;
    const max = this.#handler.maxWorkerLosses;
    for (const job of jobs) {
      job.record().losses++;
      job.record().lostAmong = jobs.length;
    }
    // A limit of 1 asks that a job is never run again after a loss, whoever caused it.
    const limit = jobs.length === 1 || max === 1 ? max : max + LOSSES_IN_DOUBT;
    const isDoomed = (job: Job) => job.record().losses >= limit;
    const loss: Loss = {
      jobs,
      doomed: jobs.filter(isDoomed),
      timer: this.#clock.after(GRACE, () => this.#condemn(workerId, loss)),
    };
    this.#byWorker.set(workerId, loss);
    for (const job of jobs) this.#handler.save(job);
    this.#handler.requeue(jobs.filter((job) => !isDoomed(job)));
  }

  /** The worker is back. Returns the jobs that it had. */
  refund(workerId: string): readonly Job[] {
    const loss = this.#byWorker.get(workerId);
    if (!loss) return [];
    this.#byWorker.delete(workerId);
    loss.timer.cancel();
    for (const job of loss.jobs.filter(({ isCarrying }) => isCarrying)) {
      job.record().losses--;
      this.#handler.save(job);
    }
    this.#handler.requeue(loss.doomed.filter(isOrphan));
    return loss.jobs;
  }

  close(): void {
    for (const { timer } of this.#byWorker.values()) timer.cancel();
  }

  #condemn(workerId: string, loss: Loss): void {
    loss.timer = this.#clock.after(MEMORY, () => this.#byWorker.delete(workerId));
    for (const job of loss.doomed.splice(0).filter(isOrphan)) {
      const message = `its worker was lost each time that it ran, ${job.record().losses} in all`;
      this.#handler.abandon(job, new SlotyardError("ERR_WORKER_LOST", message));
    }
  }
}

/** It may have timed out or been cancelled during the grace. */
function isOrphan(job: Job): boolean {
  return job.phase === "running" && !job.attempt;
}
