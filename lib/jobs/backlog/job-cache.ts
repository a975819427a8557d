import type { ManagedJob } from "../job/job.js";

/** Roughly what a job's objects take in the heap, without its payloads. Ending doubles it. */
export const JOB_OBJECT_BYTES = 256;

/** Estimates the memory that a resident job takes. */
export function costOf(job: ManagedJob): number {
  return JOB_OBJECT_BYTES + job.data.length + outcomeCostOf(job);
}

function outcomeCostOf(job: ManagedJob): number {
  const { runtime } = job;
  if (!runtime) return 0;
  return (runtime.finishedAt ? JOB_OBJECT_BYTES : 0) + job.outcomeSize - runtime.unreadResultSize;
}

/** One queue's share of a {@link JobCache}. */
export interface CacheUser {
  /** An estimate of the memory that paging out could free. Only the cache assigns it. */
  cachedBytes: number;
  /**
   * Begins to page out jobs, until those that could be paged out take at most `bytes`. The cache has
   * already lowered `cachedBytes` to that, so the user must not credit it for these jobs.
   */
  shrinkTo(bytes: number): void;
}

/**
 * The budget for the resident jobs of all queues in one process. When it is exceeded, the largest
 * queues page out jobs until half of it is free, so a short queue is not affected by a long one.
 */
export class JobCache {
  readonly budget: number;
  readonly #users = new Set<CacheUser>();
  #bytes = 0;
  #loadingBytes = 0;
  #isShrinkScheduled = false;

  constructor(budget: number) {
    this.budget = budget;
  }

  /** Counts `bytes` more for `user`, or fewer if the number is negative. */
  charge(user: CacheUser, bytes: number): void {
    const change = Math.max(bytes, -user.cachedBytes);
    if (user.cachedBytes === 0 && change > 0) this.#users.add(user);
    user.cachedBytes += change;
    this.#bytes += change;
    if (this.#bytes <= this.budget || this.#isShrinkScheduled) return;
    this.#isShrinkScheduled = true;
    setImmediate(() => this.#shrink());
  }

  leave(user: CacheUser): void {
    this.charge(user, -Infinity);
    this.#users.delete(user);
  }

  /** Returns whether a partition that is loading may keep another job of this cost in memory. */
  reserveForLoad(bytes: number): boolean {
    if (this.#loadingBytes + bytes > this.budget) return false;
    this.#loadingBytes += bytes;
    return true;
  }

  releaseAfterLoad(bytes: number): void {
    this.#loadingBytes -= bytes;
  }

  #shrink(): void {
    this.#isShrinkScheduled = false;
    const users = [...this.#users].sort((a, b) => a.cachedBytes - b.cachedBytes);
    let room = this.budget / 2;
    users.forEach((user, i) => {
      const share = Math.floor(room / (users.length - i));
      if (user.cachedBytes > share) {
        this.#bytes -= user.cachedBytes - share;
        user.cachedBytes = share;
        user.shrinkTo(share);
      }
      room -= user.cachedBytes;
    });
  }
}
