import type { Timer } from "../../base/clock.js";
import { STEP_SIZE, type Steps, runInSlices } from "../../base/async/time-slicing.js";
import type { ManagedJob } from "../job/job.js";
import { StateCode } from "../job/state-code.js";
import type { QueueConfig } from "../queue/queue-config.js";
import { wallClock } from "../time/wall-clock.js";

/** Deletes a queue's oldest completed jobs, to enforce `maxCompleted` and `maxCompletedAge`. */
export class CompletedJobRetention {
  readonly #config: QueueConfig;
  readonly #remove: (job: ManagedJob) => void;
  /**
   * The completed jobs from `#head` on, oldest first. A job that a user removed is dropped lazily.
   */
  #jobs: (ManagedJob | undefined)[] = [];
  #head = 0;
  #count = 0;
  #timer: Timer | undefined;
  /** This is set while more jobs are over the limits than one step can delete. */
  #catchingUp: Promise<void> | undefined;
  #isClosed = false;

  /** `remove` must delete the job and call {@link removed}. */
  constructor(config: QueueConfig, remove: (job: ManagedJob) => void) {
    this.#config = config;
    this.#remove = remove;
  }

  /** Adds a job that has just completed. Call {@link trim} afterwards. */
  keep(job: ManagedJob): void {
    this.#jobs.push(job);
    this.#count++;
  }

  /** Call this after a job that was passed to {@link keep} has left the completed state. */
  removed(): void {
    const mostEntries = 2 * --this.#count + 1024;
    if (this.#jobs.length < mostEntries) return;
    this.#oldest();
    // Most jobs leave from the head, and dropping those does not require a scan of the array.
    this.#jobs = this.#jobs.slice(this.#head);
    this.#head = 0;
    if (this.#jobs.length < 0.75 * mostEntries) return;
    this.#jobs = this.#jobs.filter((job) => job && isRetained(job));
  }

  trim(now = Date.now()): void {
    if (this.#catchingUp || this.#trimOneStep(now)) return;
    this.#catchingUp = runInSlices(this.#catchUp()).then(() => {
      this.#catchingUp = undefined;
      this.trim();
    });
  }

  /** Trims the jobs to limits that may have changed, and resolves once the limits are met. */
  async applyLimits(): Promise<void> {
    this.#cancelTimer();
    this.trim();
    await this.#catchingUp;
  }

  close(): void {
    this.#isClosed = true;
    this.#cancelTimer();
  }

  *#catchUp(): Steps {
    do yield;
    while (!this.#trimOneStep(Date.now()));
  }

  /** Deletes at most one step's worth of jobs. Returns true if the limits are now met. */
  #trimOneStep(now: number): boolean {
    const { maxCompleted, maxCompletedAge } = this.#config.current;
    for (let deleted = 0; deleted < STEP_SIZE; deleted++) {
      const oldest = this.#oldest();
      if (!oldest || this.#isClosed) return true;
      const left = oldest.ensureRuntime().finishedAt + maxCompletedAge - now;
      if (this.#count <= maxCompleted && left > 0) {
        if (left !== Infinity) this.#timer ??= wallClock.after(left, () => void this.applyLimits());
        return true;
      }
      this.#remove(oldest);
    }
    return false;
  }

  #cancelTimer(): void {
    this.#timer?.cancel();
    this.#timer = undefined;
  }

  #oldest(): ManagedJob | undefined {
    for (let job; (job = this.#jobs.at(this.#head)) && !isRetained(job);) {
      this.#jobs[this.#head++] = undefined;
    }
    return this.#jobs.at(this.#head);
  }
}

function isRetained(job: ManagedJob): boolean {
  return job.state === StateCode.Completed;
}
