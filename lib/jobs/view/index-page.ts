import type { ManagedJob } from "../job/job.js";
import { StateCode } from "../job/state-code.js";

export const PAGE_SHIFT = 9;
export const ROWS_PER_PAGE = 1 << PAGE_SHIFT;
const MIN_PAGE_ROWS = 8;

/** What must be known about a job that is not in memory, to count it, order it and find it. */
export class JobSummary {
  serial = 0;
  /** The state in which a restart would find the job. */
  state: StateCode = StateCode.Waiting;
  priority = 0;
  /** When a waiting job joined its priority, a delayed one is due, or one ended, in microseconds. */
  stamp = 0;
  /** When a live job times out, or when the job ended, in milliseconds. It is 0 for no timeout. */
  time = 0;
  idHash = 0;
  /** The hash of a live job's key. It is 0 only if the job has none. */
  keyHash = 0;
  /** The size of the job's data. */
  size = 0;
  outcomeSize = 0;
  /** The number of a live job's lanes and group in {@link PlacementTable}. */
  placement = 0;
  /** The {@link RowFlag}s that are stored: `HasStreams`, `HasLosses` and `IsSuspended`. */
  flags = 0;
}

export const RowFlag = {
  HasStreams: 1,
  /** The job is live, and has lost a worker. */
  HasLosses: 2,
  /** The page's records in the store list the job. */
  Listed: 4,
  /** The row has changed since the page's base record was written. */
  Changed: 8,
  /** The job is, or was until its stamp, in a sleep or a wait of its handler. */
  IsSuspended: 16,
} as const;

/** The flags of a row whose job a restart must read. */
export const NEEDS_RECORD = RowFlag.HasStreams | RowFlag.HasLosses;
const SUMMARY_FLAGS = NEEDS_RECORD | RowFlag.IsSuspended;

/**
 * Up to `ROWS_PER_PAGE` rows of a `JobIndex`, in the order of their serials. A row takes 38 bytes,
 * or 62 in a page that has outcomes, timeouts or keys. A removed job leaves a gap.
 */
export class IndexPage {
  /** The number of the page's first row. */
  readonly firstRow: number;
  /** No job of the page has a lower serial than this, and every job of an earlier page has. */
  readonly floor: number;
  /** The number of rows, including gaps. */
  length = 0;
  size = 0;
  /** The committed state of each row. */
  states: Uint8Array;
  flags: Uint8Array;
  /** Each row's serial, priority and stamp. */
  #floats: Float64Array;
  /** Each row's id hash, size and lane set. */
  #integers: Int32Array;
  /** Each row's time, key hash and outcome size. */
  #extras: Float64Array | undefined;
  /** The jobs that are in memory, if there are any. */
  #jobs: (ManagedJob | undefined)[] | undefined;
  #residents = 0;

  constructor(firstRow: number, floor: number, capacity = MIN_PAGE_ROWS) {
    this.firstRow = firstRow;
    this.floor = floor;
    [this.#floats, this.#integers, this.states, this.flags] = allocateColumns(capacity);
  }

  get residents(): readonly (ManagedJob | undefined)[] | undefined {
    return this.#jobs;
  }

  serialAt(offset: number): number {
    return this.#floats[3 * offset];
  }

  priorityAt(offset: number): number {
    return this.#floats[3 * offset + 1];
  }

  stampAt(offset: number): number {
    return this.#floats[3 * offset + 2];
  }

  idHashAt(offset: number): number {
    return this.#integers[3 * offset];
  }

  setIdHash(offset: number, hash: number): void {
    this.#integers[3 * offset] = hash;
  }

  jobAt(offset: number): ManagedJob | undefined {
    return this.#jobs?.[offset];
  }

  setJob(offset: number, job: ManagedJob | undefined): void {
    if (job) job.viewIndex = this.firstRow + offset;
    else if (!this.jobAt(offset)) return;
    const jobs = (this.#jobs ??= new Array<undefined>(this.states.length));
    this.#residents += Number(job !== undefined) - Number(jobs[offset] !== undefined);
    jobs[offset] = job;
    if (this.#residents === 0) this.#jobs = undefined;
  }

  /** Adds a row, and returns its offset. */
  append(serial: number, idHash: number, state: StateCode): number {
    if (this.length === this.states.length) this.#grow();
    const offset = this.length++;
    this.size++;
    this.#floats[3 * offset] = serial;
    this.#integers[3 * offset] = idHash;
    this.states[offset] = state;
    this.flags[offset] = 0;
    return offset;
  }

  /** Returns the offset of the first row whose serial is `serial` or higher, or else `length`. */
  search(serial: number): number {
    let [low, high] = [0, this.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.serialAt(middle) < serial) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  /** Fills `summary` from a row. For a resident job, only the serial, state and id hash are valid. */
  read(offset: number, summary: JobSummary): JobSummary {
    const at = 3 * offset;
    summary.serial = this.#floats[at];
    summary.priority = this.#floats[at + 1];
    summary.stamp = this.#floats[at + 2];
    summary.idHash = this.#integers[at];
    summary.size = this.#integers[at + 1];
    summary.placement = this.#integers[at + 2];
    summary.time = this.#extras ? this.#extras[at] : 0;
    summary.keyHash = this.#extras ? this.#extras[at + 1] | 0 : 0;
    summary.outcomeSize = this.#extras ? this.#extras[at + 2] | 0 : 0;
    summary.state = this.states[offset] as StateCode;
    summary.flags = this.flags[offset] & SUMMARY_FLAGS;
    return summary;
  }

  /** Copies `summary` to a row, except for its serial, state and id hash. */
  write(offset: number, summary: JobSummary): void {
    const at = 3 * offset;
    this.#floats[at + 1] = summary.priority;
    this.#floats[at + 2] = summary.stamp;
    this.#integers[at + 1] = summary.size;
    this.#integers[at + 2] = summary.placement;
    this.flags[offset] = (this.flags[offset] & ~SUMMARY_FLAGS) | summary.flags;
    if (!this.#extras && (summary.time || summary.keyHash || summary.outcomeSize) === 0) return;
    this.#extras ??= new Float64Array(3 * this.states.length);
    this.#extras[at] = summary.time;
    this.#extras[at + 1] = summary.keyHash;
    this.#extras[at + 2] = summary.outcomeSize;
  }

  #grow(): void {
    const capacity = 2 * this.length;
    const [floats, integers, states, flags] = allocateColumns(capacity);
    floats.set(this.#floats);
    integers.set(this.#integers);
    states.set(this.states);
    flags.set(this.flags);
    [this.#floats, this.#integers, this.states, this.flags] = [floats, integers, states, flags];
    if (this.#jobs) this.#jobs.length = capacity;
    if (!this.#extras) return;
    const extras = new Float64Array(3 * capacity);
    extras.set(this.#extras);
    this.#extras = extras;
  }
}

function allocateColumns(rows: number) {
  const buffer = new ArrayBuffer(38 * rows);
  return [
    new Float64Array(buffer, 0, 3 * rows),
    new Int32Array(buffer, 24 * rows, 3 * rows),
    new Uint8Array(buffer, 36 * rows, rows),
    new Uint8Array(buffer, 37 * rows, rows),
  ] as const;
}
