import type { Timer } from "../../base/clock.js";
import { STEP_SIZE, type Steps, runInSlices } from "../../base/async/time-slicing.js";
import type { ManagedJob } from "../job/job.js";
import type { QueueConfig } from "../queue/queue-config.js";
import { wallClock } from "../time/wall-clock.js";

/** Keeps a queue's completed jobs within their count and their age. */
export class CompletedJobRetention {
  readonly #config: QueueConfig;
  readonly #remove: (job: ManagedJob) => void;
  /** Oldest first, from `#head` on. One that was removed by hand stays until it is in the way. */
  #jobs: (ManagedJob | undefined)[] = [];
  #head = 0;
  #count = 0;
  #timer: Timer | undefined;
  /** Set while more jobs are past their limits than one step deletes. */
  #catchingUp: Promise<void> | undefined;
  #isClosed = false;

  /** `remove` must lead to a call of {@link removed}. */
  constructor(settings: QueueConfig, remove: (job: ManagedJob) => void) {
    this.#config = settings;
    this.#remove = remove;
  }

  /** Call {@link trim} afterwards. */
  keep(job: ManagedJob): void {
    this.#jobs.push(job);
    this.#count++;
  }

  /** A job that was kept has been marked as removed, or has lost its result. */
  removed(): void {
    const mostEntries = 2 * --this.#count + 1024;
    if (this.#jobs.length < mostEntries) return;
    this.#oldest();
    // Jobs mostly leave from the head, and to drop those needs no look at the rest.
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

  /** Like {@link trim}, for when the limits may have changed. Resolves once they hold. */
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

  /** Returns true if no job is left to delete for now. */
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

/** A job loses its result, and is failed after all, if the store cannot hold that result. */
function isRetained({ runtime }: ManagedJob): boolean {
  return runtime?.result !== undefined && !runtime.isRemoved;
}
