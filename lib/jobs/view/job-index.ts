import { JOB_STATES } from "../../model/job-states.js";
import type { PageQuery } from "../../model/page-query.js";
import { IdHashTable, hashOf } from "./id-hash-table.js";
import type { ManagedJob } from "../job/job.js";
import { StateCode } from "../job/state-code.js";

const MIN_INDEX_CAPACITY = 16;

/**
 * Finds a queue's stored jobs by id, and lists them in the order in which they were added. Each job
 * has a numbered entry. The committed states are indexed in a byte array, so that finding ten
 * failed jobs among a million waiting ones takes one quick scan.
 */
export class JobIndex {
  /** A removed job leaves a gap here. The array is made at full capacity, to avoid garbage. */
  #jobs = new Array<ManagedJob | undefined>(MIN_INDEX_CAPACITY);
  #index = new IdHashTable(MIN_INDEX_CAPACITY);
  #states = new Uint8Array(MIN_INDEX_CAPACITY);
  #entries = 0;
  #gaps = 0;

  get size(): number {
    return this.#entries - this.#gaps;
  }

  /** Returns the newest job with this id, even if it is pending or its removal is not committed. */
  get(id: string): ManagedJob | undefined {
    return this.#index.find(id, this.#jobs);
  }

  /** Makes room for `count` more jobs, so that adding them causes no further resizing. */
  reserve(count: number): void {
    if (this.#entries + count <= this.#states.length) return;
    if (this.#gaps > this.size) this.#rebuild(count);
    else this.#grow(capacityFor(this.#entries + count));
  }

  /** Adds a pending job. Jobs must be added in the order of their serials. */
  add(job: ManagedJob): void {
    this.reserve(1);
    this.#append(job, hashOf(job.givenId), StateCode.Pending);
  }

  /** Gives the entry of `old` to `job`, which is a copy of it. */
  replace(old: ManagedJob, job: ManagedJob): void {
    this.#jobs[(job.viewIndex = old.viewIndex)] = job;
  }

  /** Indexes `job` under its newly committed state, or drops the job if it has been removed. */
  update(job: ManagedJob, state: StateCode): void {
    this.#states[job.viewIndex] = state;
    if (state !== StateCode.Removed) return;
    this.#jobs[job.viewIndex] = undefined;
    if (++this.#gaps > 1024 && this.#gaps > 3 * this.size) this.#rebuild(0);
  }

  /** Returns up to `limit` visible jobs. `after` is the serial of the previous page's last job. */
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

  /** Returns the entry that divides the jobs with serials up to `serial` from the later jobs. */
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

  #append(job: ManagedJob, hash: number, state: number): void {
    this.#jobs[(job.viewIndex = this.#entries++)] = job;
    this.#states[job.viewIndex] = state;
    this.#index.add(job.viewIndex, hash, this.#jobs);
  }

  /** Enlarges the arrays. This is several times as fast as `#rebuild`, since it touches no job. */
  #grow(capacity: number): void {
    const states = new Uint8Array(capacity);
    states.set(this.#states);
    this.#states = states;
    this.#jobs = this.#jobs.concat(new Array<undefined>(capacity - this.#jobs.length));
    this.#index = this.#index.grownTo(capacity, this.#entries, this.#jobs);
  }

  /** Closes the gaps. It leaves room for `count` more jobs or for 50% more, whichever is larger. */
  #rebuild(count: number): void {
    const jobs = this.#jobs;
    const index = this.#index;
    const states = this.#states;
    const capacity = capacityFor(Math.max(1.5 * this.size, this.size + count));
    this.#jobs = new Array<ManagedJob | undefined>(capacity);
    this.#index = new IdHashTable(capacity);
    this.#states = new Uint8Array(capacity);
    this.#entries = this.#gaps = 0;
    jobs.forEach((job, entry) => {
      if (job) this.#append(job, index.hashAt(entry), states[entry]);
    });
  }
}

function capacityFor(entries: number): number {
  return 2 ** Math.ceil(Math.log2(Math.max(MIN_INDEX_CAPACITY, entries)));
}
