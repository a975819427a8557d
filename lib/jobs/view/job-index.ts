import { JOB_STATES } from "../../model/job-states.js";
import type { PageQuery } from "../../model/page-query.js";
import { IdHashTable, hashOf } from "./id-hash-table.js";
import { type ManagedJob, StateCode } from "../job/job.js";

const MIN_INDEX_CAPACITY = 16;

/**
 * A queue's stored jobs, by id and in the order they were added. Their shown states lie side by side
 * in a byte array, so that finding ten failed jobs among a million waiting ones is one quick scan.
 */
export class JobIndex {
  /** By entry. A deleted job leaves a gap. Made at full length, since growing it leaves garbage. */
  #jobs = new Array<ManagedJob | undefined>(MIN_INDEX_CAPACITY);
  #index = new IdHashTable(MIN_INDEX_CAPACITY);
  #states = new Uint8Array(MIN_INDEX_CAPACITY);
  #entries = 0;
  #gaps = 0;

  get size(): number {
    return this.#entries - this.#gaps;
  }

  /** The latest job with this id, even one that is not yet stored or is on its way out. */
  get(id: string): ManagedJob | undefined {
    return this.#index.find(id, this.#jobs);
  }

  /** Makes room for this many more jobs in one step. */
  reserve(count: number): void {
    if (this.#entries + count <= this.#states.length) return;
    if (this.#gaps > this.size) this.#rebuild(count);
    else this.#grow(capacityFor(this.#entries + count));
  }

  /** Jobs must come in the order of their serials. */
  add(job: ManagedJob): void {
    this.reserve(1);
    this.#append(job, hashOf(job.givenId));
  }

  /** Puts a job in the place of the one that it was copied from. */
  replace(old: ManagedJob, job: ManagedJob): void {
    this.#jobs[(job.viewIndex = old.viewIndex)] = job;
  }

  /** Takes note of a job's shown state, and forgets the job if it is gone. */
  update(job: ManagedJob): void {
    this.#states[job.viewIndex] = job.shown;
    if (job.shown !== StateCode.Removed) return;
    this.#jobs[job.viewIndex] = undefined;
    if (++this.#gaps > 1024 && this.#gaps > 3 * this.size) this.#rebuild(0);
  }

  /** Visible jobs, up to the limit. `after` is the serial of the last job of the page before. */
  page({ state, order, after, limit }: PageQuery): ManagedJob[] {
    const states = this.#states.subarray(0, this.#entries);
    const wanted = state && JOB_STATES.indexOf(state);
    const isForward = order === "oldest";
    const step = isForward ? 1 : -1;
    let at = isForward
      ? this.#countUpTo(after ?? -1)
      : this.#countUpTo((after ?? Infinity) - 1) - 1;
    const page: ManagedJob[] = [];
    for (; page.length < limit && at >= 0 && at < states.length; at += step) {
      if (wanted !== undefined) {
        at = isForward ? states.indexOf(wanted, at) : states.lastIndexOf(wanted, at);
        if (at < 0) break;
      }
      if (states[at] < StateCode.Pending) page.push(this.#jobs[at] as ManagedJob);
    }
    return page;
  }

  /** An entry with every job of at most this serial before it, and none other. */
  #countUpTo(serial: number): number {
    let [low, high] = [0, this.#entries];
    while (low < high) {
      const middle = (low + high) >>> 1;
      let at = middle;
      while (at < high && !this.#jobs[at]) at++;
      if (at < high && (this.#jobs[at] as ManagedJob).serial <= serial) low = at + 1;
      else high = middle;
    }
    return low;
  }

  #append(job: ManagedJob, hash: number): void {
    this.#jobs[(job.viewIndex = this.#entries++)] = job;
    this.#states[job.viewIndex] = job.shown;
    this.#index.add(job.viewIndex, hash, this.#jobs);
  }

  /** Unlike {@link #rebuild}, this touches no job, which makes it several times as fast. */
  #grow(capacity: number): void {
    const states = new Uint8Array(capacity);
    states.set(this.#states);
    this.#states = states;
    this.#jobs = this.#jobs.concat(new Array<undefined>(capacity - this.#jobs.length));
    this.#index = this.#index.grownTo(capacity, this.#entries, this.#jobs);
  }

  /** Closes the gaps, and leaves room for `count` more jobs, and at least half as many again. */
  #rebuild(count: number): void {
    const jobs = this.#jobs;
    const index = this.#index;
    const capacity = capacityFor(Math.max(1.5 * this.size, this.size + count));
    this.#jobs = new Array<ManagedJob | undefined>(capacity);
    this.#index = new IdHashTable(capacity);
    this.#states = new Uint8Array(capacity);
    this.#entries = this.#gaps = 0;
    jobs.forEach((job, entry) => {
      if (job) this.#append(job, index.hashAt(entry));
    });
  }
}

function capacityFor(entries: number): number {
  return 2 ** Math.ceil(Math.log2(Math.max(MIN_INDEX_CAPACITY, entries)));
}
