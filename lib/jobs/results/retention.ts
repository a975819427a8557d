import type { Timer } from "../../base/clock.js";
import { STEP_SIZE, type Steps, awaitInSteps, runInSlices } from "../../base/async/time-slicing.js";
import type { ManagedJob } from "../job/job.js";
import { StateCode } from "../job/state-code.js";
import type { QueueConfig } from "../queue/queue-config.js";
import { RECENT_RESULT_TTL } from "./recent-results.js";
import { wallClock } from "../time/wall-clock.js";
import type { CommittedJobView } from "../view/committed-job-view.js";
import type { JobIndex } from "../view/job-index.js";

export type EndedState = typeof StateCode.Completed | typeof StateCode.Failed;

/** The ended jobs that have been paged out. Each keeps its place here if it is paged in again. */
export interface PagedEndedJobs {
  /** Returns the row of the oldest job in this state, or -1. */
  oldestEnded(state: EndedState): number;
  /** Pages in the oldest jobs in this state. It never rejects, and may fail to page in any. */
  pageInOldest(state: EndedState): Promise<void>;
  forgetEnded(row: number): void;
}

interface RetentionOwner {
  readonly config: QueueConfig;
  readonly view: CommittedJobView;
  readonly pager: PagedEndedJobs;
}

/** Deletes a queue's oldest completed jobs or its oldest failed jobs, to enforce its limits. */
export class EndedJobRetention {
  readonly #state: EndedState;
  readonly #config: QueueConfig;
  readonly #index: JobIndex;
  readonly #paged: PagedEndedJobs;
  readonly #remove: (job: ManagedJob) => void;
  /**
   * The jobs that have never been paged out, from `#head` on, oldest first. A job that a user
   * removed is dropped lazily.
   */
  #jobs: (ManagedJob | undefined)[] = [];
  #head = 0;
  #count = 0;
  /** How many jobs have been removed since `#jobs` was last compacted. */
  #removals = 0;
  #timer: Timer | undefined;
  /** This is set while more jobs are over the limits than one step can delete. */
  #catchingUp: Promise<void> | undefined;
  #isClosed = false;

  /** `remove` must delete the job. */
  constructor(state: EndedState, owner: RetentionOwner, remove: (job: ManagedJob) => void) {
    this.#state = state;
    this.#config = owner.config;
    this.#index = owner.view.jobIndex;
    this.#paged = owner.pager;
    this.#remove = remove;
  }

  get maxCount(): number {
    const { maxCompleted, maxFailed } = this.#config.current;
    return this.#state === StateCode.Completed ? maxCompleted : maxFailed;
  }

  get maxAge(): number {
    const { maxCompletedAge, maxFailedAge } = this.#config.current;
    return this.#state === StateCode.Completed ? maxCompletedAge : maxFailedAge;
  }

  /** Adds a job that has just ended. Call {@link trim} afterwards. */
  keep(job: ManagedJob): void {
    this.#jobs.push(job);
    this.#count++;
  }

  /** Counts a job that was restored without being paged in. */
  keepPagedOut(): void {
    this.#count++;
  }

  /** Call this after a job that was kept has left its state. */
  removed(job: ManagedJob): void {
    this.#count--;
    this.#paged.forgetEnded(job.viewIndex);
    if (2 * ++this.#removals > this.#jobs.length + 1024) this.#dropRemoved();
  }

  /** Lets go of the jobs that have been removed or paged out. */
  compact(): void {
    this.#jobs = this.#jobs.filter((job) => job && this.#isRetained(job));
    this.#head = this.#removals = 0;
  }

  trim(now = Date.now()): void {
    if (this.#catchingUp || this.#trimOneStep(now) === "done") return;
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

  #dropRemoved(): void {
    this.#oldestResident();
    if (this.#head < 0.75 * this.#removals) return this.compact();
    // Most jobs leave from the head, and dropping those does not require a scan of the array.
    this.#jobs = this.#jobs.slice(this.#head);
    this.#removals = Math.max(0, this.#removals - this.#head);
    this.#head = 0;
  }

  *#catchUp(): Steps {
    yield;
    for (let next; (next = this.#trimOneStep(Date.now())) !== "done";) {
      if (next === "more") yield;
      else yield* awaitInSteps(this.#paged.pageInOldest(this.#state));
    }
  }

  /** Deletes at most one step's worth of jobs. Returns "read" if the next one is paged out. */
  #trimOneStep(now: number): "done" | "more" | "read" {
    const index = this.#index;
    const { maxCount, maxAge } = this;
    for (let deleted = 0; deleted < STEP_SIZE; deleted++) {
      if (this.#isClosed || this.#count === 0) return "done";
      let oldest = this.#oldestResident();
      let finishedAt = oldest?.ensureRuntime().finishedAt ?? Infinity;
      const row = this.#paged.oldestEnded(this.#state);
      if (row >= 0 && index.summaryAt(row).stamp < (oldest?.endOrder ?? Infinity)) {
        oldest = index.jobAt(row);
        finishedAt = index.summaryAt(row).time;
        // A late `result()` call may still want a result that is about to be deleted.
        if (oldest?.runtime?.unreadResultSize && now - finishedAt < RECENT_RESULT_TTL)
          oldest = undefined;
      }
      const left = finishedAt + maxAge - now;
      if (this.#count <= maxCount && left > 0) {
        if (left !== Infinity) this.#timer ??= wallClock.after(left, () => void this.applyLimits());
        return "done";
      }
      if (!oldest) return "read";
      this.#remove(oldest);
      this.removed(oldest);
    }
    return "more";
  }

  #cancelTimer(): void {
    this.#timer?.cancel();
    this.#timer = undefined;
  }

  #oldestResident(): ManagedJob | undefined {
    for (let job; (job = this.#jobs.at(this.#head)) && !this.#isRetained(job);) {
      this.#jobs[this.#head++] = undefined;
    }
    return this.#jobs.at(this.#head);
  }

  #isRetained(job: ManagedJob): boolean {
    return job.state === this.#state && this.#index.has(job);
  }
}
