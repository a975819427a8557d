import type { Steps } from "../../base/async/time-slicing.js";
import { JOB_STATES, type JobState } from "../../model/job-states.js";
import type { ManagedJob } from "../job/job.js";
import { StateCode } from "../job/state-code.js";
import { IndexPage, JobSummary, PAGE_SHIFT, ROWS_PER_PAGE, RowFlag } from "./index-page.js";
import { type Placement, PlacementTable } from "./placement-table.js";
import { RowHashTable, hashOf } from "./row-hash-table.js";

// The seed is random so that a peer cannot prepare ids whose hashes all collide.
const HASH_SEED = crypto.getRandomValues(new Int32Array(1))[0];
const OFFSET_MASK = ROWS_PER_PAGE - 1;
/** Two neighbouring pages are merged once they have no more jobs than this between them. */
const MERGE_THRESHOLD = ROWS_PER_PAGE / 2;

/** Selects rows in the order of their serials, or in the reverse order. */
export interface RowQuery {
  state?: JobState | undefined;
  order: "oldest" | "newest";
  after: number | undefined;
  limit: number;
}

/**
 * Has a row for each of a queue's stored jobs, outside the JavaScript heap. It finds rows by id,
 * and lists them in the order in which their jobs were added.
 *
 * A *resident* job also has a `ManagedJob`. Any other job is *paged out*, and its row holds its
 * `JobSummary`. A row's number changes when a removal is committed and pages are merged, so code
 * that waits must remember serials instead.
 */
export class JobIndex {
  /** It may be replaced only while the index is empty. */
  seed = HASH_SEED;
  readonly placements = new PlacementTable();
  /** Is told that a job has moved to another row. */
  onRenumber: ((from: number, to: number) => void) | undefined;
  /** Is told that `page` has replaced two pages. */
  onMerge: ((page: IndexPage, replaced: readonly IndexPage[]) => void) | undefined;
  /** The pages in the order of their serials. */
  readonly #pages: IndexPage[] = [];
  readonly #pagesByNumber: (IndexPage | undefined)[] = [];
  readonly #freePageNumbers: number[] = [];
  readonly #ids = new RowHashTable();
  readonly #summary = new JobSummary();
  #size = 0;
  #pagedOutCount = 0;

  get size(): number {
    return this.#size;
  }

  get pagedOutCount(): number {
    return this.#pagedOutCount;
  }

  /** The serial of the job that was added last, or 0. That job may have been removed. */
  get lastSerial(): number {
    const page = this.#pages.findLast(({ length }) => length > 0);
    return page ? page.serialAt(page.length - 1) : 0;
  }

  get pages(): readonly IndexPage[] {
    return this.#pages;
  }

  /** Returns the newest resident job with this id, even if it is pending or being removed. */
  get(id: string): ManagedJob | undefined {
    const hash = hashOf(id, this.seed);
    let found: ManagedJob | undefined;
    for (let row = -1; (row = this.#ids.find(hash, row)) >= 0;) {
      const job = this.jobAt(row);
      if (job?.givenId === id && !(found && found.serial > job.serial)) found = job;
    }
    return found;
  }

  /** Appends to `rows` the row of each paged-out job that may have this id. */
  findPagedOut(id: string, rows: number[]): void {
    const hash = hashOf(id, this.seed);
    for (let row = -1; (row = this.#ids.find(hash, row)) >= 0;) {
      if (!this.jobAt(row)) rows.push(row);
    }
  }

  /** Returns the row of the job with this serial, or -1. */
  rowOf(serial: number): number {
    const page = this.#pages[this.#positionOf(serial)] as IndexPage | undefined;
    const offset = page?.search(serial) ?? 0;
    if (!page || offset === page.length || page.serialAt(offset) !== serial) return -1;
    return page.states[offset] === StateCode.Removed ? -1 : page.firstRow + offset;
  }

  pageOf(row: number): IndexPage {
    return this.#pagesByNumber[row >> PAGE_SHIFT] as IndexPage;
  }

  jobAt(row: number): ManagedJob | undefined {
    return this.#pagesByNumber[row >> PAGE_SHIFT]?.jobAt(row & OFFSET_MASK);
  }

  /** Returns false for a job that has been removed, paged out or replaced with a copy. */
  has(job: ManagedJob): boolean {
    return this.jobAt(job.viewIndex) === job;
  }

  serialAt(row: number): number {
    return this.pageOf(row).serialAt(row & OFFSET_MASK);
  }

  /** Returns the committed state of a row's job. */
  stateAt(row: number): StateCode {
    return this.pageOf(row).states[row & OFFSET_MASK] as StateCode;
  }

  isListed(row: number): boolean {
    return (this.pageOf(row).flags[row & OFFSET_MASK] & RowFlag.Listed) !== 0;
  }

  /** Returns the summary of a row's job. The next call for any row overwrites it. */
  summaryAt(row: number): JobSummary {
    const summary = this.pageOf(row).read(row & OFFSET_MASK, this.#summary);
    const job = this.jobAt(row);
    return job ? this.summarize(job, summary) : summary;
  }

  /** Returns the lanes and group of a row's job. A job that has ended and is paged out shows none. */
  placementAt(row: number): Placement {
    const job = this.jobAt(row);
    return job
      ? { lanes: job.options.lanes, group: job.groupName }
      : this.placements.at(this.summaryAt(row).placement);
  }

  /** Returns false if the row's job is certainly not in `group`, which often saves reading the job. */
  mayBeInGroup(row: number, group: string): boolean {
    const isKnown = this.jobAt(row) !== undefined || this.stateAt(row) <= StateCode.Waiting;
    return !isKnown || this.placementAt(row).group === group;
  }

  /** Fills `summary` with the latest state of `job`, except for the id hash. */
  summarize(job: ManagedJob, summary: JobSummary): JobSummary {
    const { runtime, options } = job;
    const hasStreams = job.streams.length > 0 || Boolean(runtime?.result?.streams.length);
    summary.serial = job.serial;
    summary.priority = runtime?.priority ?? job.priority;
    summary.size = job.dataSize;
    summary.outcomeSize = job.outcomeSize;
    summary.flags = hasStreams ? RowFlag.HasStreams : 0;
    if (runtime?.finishedAt) {
      summary.state = runtime.result ? StateCode.Completed : StateCode.Failed;
      summary.stamp = job.endOrder;
      summary.time = runtime.finishedAt;
      summary.keyHash = summary.placement = 0;
      return summary;
    }
    summary.state = runtime?.dueAt ? StateCode.Delayed : StateCode.Waiting;
    summary.stamp = job.queuedOrder;
    summary.time = job.timeoutAt === Infinity ? 0 : job.timeoutAt;
    summary.keyHash = options.key === undefined ? 0 : this.keyHashOf(options.key);
    summary.placement = this.placements.numberOf(options.lanes, job.groupName);
    if (runtime?.losses) summary.flags |= RowFlag.HasLosses;
    if (job.isSuspended()) summary.flags |= RowFlag.IsSuspended;
    return summary;
  }

  keyHashOf(key: string): number {
    return hashOf(key, this.seed) || 1;
  }

  /** Makes room for `count` more jobs, so that adding them causes no further resizing. */
  reserve(count: number): void {
    this.#ids.reserve(count);
  }

  /** Adds a pending job. Jobs must be added in the order of their serials. */
  add(job: ManagedJob): void {
    const idHash = hashOf(job.givenId, this.seed);
    const row = this.#append(job.serial, idHash, StateCode.Pending);
    this.#ids.add(idHash, row);
    this.pageOf(row).setJob(row & OFFSET_MASK, job);
  }

  /**
   * Adds a job that is paged out, in the same order as {@link add}, and returns its row. It cannot
   * be found by id before {@link indexSummaries}.
   */
  addSummary(summary: JobSummary): number {
    const row = this.#append(summary.serial, summary.idHash, summary.state);
    this.pageOf(row).write(row & OFFSET_MASK, summary);
    this.placements.retain(summary.placement);
    this.#pagedOutCount++;
    return row;
  }

  /**
   * Indexes the ids of all paged-out jobs. Call it once, after the last {@link addSummary}. Each
   * insertion misses the processor's cache, and a loop that does nothing else overlaps the misses.
   */
  *indexSummaries(): Steps {
    this.#ids.reserve(this.#pagedOutCount);
    for (const page of this.#pages) {
      for (let offset = 0; offset < page.length; offset++) {
        if (!page.jobAt(offset)) this.#ids.add(page.idHashAt(offset), page.firstRow + offset);
      }
      yield;
    }
  }

  /** Begins a new page, to which the next jobs are added. */
  startPage(floor: number): IndexPage {
    const page = this.#createPage(floor, this.#size > 0 ? ROWS_PER_PAGE : undefined);
    this.#pages.push(page);
    return page;
  }

  /** Makes `job` the resident job of a row. */
  setJob(row: number, job: ManagedJob): void {
    if (!this.jobAt(row)) {
      this.#pagedOutCount--;
      this.placements.release(this.summaryAt(row).placement);
    }
    this.pageOf(row).setJob(row & OFFSET_MASK, job);
  }

  /** Indexes a row under another id. */
  setId(row: number, id: string): void {
    const page = this.pageOf(row);
    this.#ids.delete(page.idHashAt(row & OFFSET_MASK), row);
    page.setIdHash(row & OFFSET_MASK, hashOf(id, this.seed));
    this.#ids.add(page.idHashAt(row & OFFSET_MASK), row);
  }

  /** Replaces a resident job with its summary. */
  pageOut({ viewIndex: row }: ManagedJob): void {
    const page = this.pageOf(row);
    const summary = this.summaryAt(row);
    page.write(row & OFFSET_MASK, summary);
    this.placements.retain(summary.placement);
    page.setJob(row & OFFSET_MASK, undefined);
    this.#pagedOutCount++;
  }

  /** Indexes a row under its newly committed state, or drops the row if its job has been removed. */
  update(row: number, state: StateCode): void {
    const page = this.pageOf(row);
    const offset = row & OFFSET_MASK;
    page.states[offset] = state;
    if (state !== StateCode.Removed) return;
    page.setJob(offset, undefined);
    this.#ids.delete(page.idHashAt(offset), row);
    this.#size--;
    // Checking at every removal would cost a search each time.
    if (--page.size <= MERGE_THRESHOLD && (page.size < 16 || page.size % 16 === 0))
      this.#shrink(page);
  }

  /** Returns the rows of up to `limit` visible jobs that follow the serial `after`. */
  query({ state, order, after, limit }: RowQuery): number[] {
    const wanted = state && JOB_STATES.indexOf(state);
    const isForward = order === "oldest";
    const step = isForward ? 1 : -1;
    const from = after === undefined ? -step * Infinity : after + step / 2;
    const rows: number[] = [];
    let position = Math.max(0, this.#positionOf(from));
    for (; position >= 0 && position < this.#pages.length; position += step) {
      const page = this.#pages[position];
      const { states, length } = page;
      if (wanted !== undefined && !states.includes(wanted)) continue;
      for (let at = page.search(from) - Number(!isForward); at >= 0 && at < length; at += step) {
        if (wanted === undefined ? states[at] >= StateCode.Pending : states[at] !== wanted)
          continue;
        if (rows.push(page.firstRow + at) === limit) return rows;
      }
    }
    return rows;
  }

  /**
   * Calls `visit` with every row, including those of pending jobs and those that are added
   * meanwhile. It yields after each page but the last.
   */
  forEachRow(visit: (row: number) => void): Steps {
    return this.forEachPage((page, from) => {
      for (let at = from; at < page.length; at++) {
        if (page.states[at] !== StateCode.Removed) visit(page.firstRow + at);
      }
    });
  }

  /**
   * Is like {@link forEachRow}, for a scan that reads a page's columns itself. The offsets below
   * `from` have been visited before, as part of another page.
   */
  *forEachPage(visit: (page: IndexPage, from: number) => void): Steps {
    for (let serial = 0; ;) {
      let position = Math.max(0, this.#positionOf(serial));
      let page = this.#pages.at(position);
      while (page && page.search(serial) === page.length) page = this.#pages.at(++position);
      if (!page) return;
      visit(page, page.search(serial));
      if (page === this.#pages.at(-1)) return;
      serial = page.serialAt(page.length - 1) + 1;
      yield;
    }
  }

  #append(serial: number, idHash: number, state: StateCode): number {
    let page = this.#pages.at(-1);
    if (!page || page.length === ROWS_PER_PAGE) page = this.startPage(serial);
    this.#size++;
    return page.firstRow + page.append(serial, idHash, state);
  }

  /** Returns the position in `#pages` of the page that would hold `serial`, or -1. */
  #positionOf(serial: number): number {
    let [low, high] = [0, this.#pages.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.#pages[middle].floor <= serial) low = middle + 1;
      else high = middle;
    }
    return low - 1;
  }

  #createPage(floor: number, capacity: number | undefined): IndexPage {
    const number = this.#freePageNumbers.pop() ?? this.#pagesByNumber.length;
    return (this.#pagesByNumber[number] = new IndexPage(number << PAGE_SHIFT, floor, capacity));
  }

  #freePage({ firstRow }: IndexPage): void {
    this.#pagesByNumber[firstRow >> PAGE_SHIFT] = undefined;
    this.#freePageNumbers.push(firstRow >> PAGE_SHIFT);
  }

  /** Drops or merges a sparse page. The last page is left alone while it has room for more jobs. */
  #shrink(page: IndexPage): void {
    const pages = this.#pages;
    const isOpen = (each: IndexPage) => each === pages.at(-1) && each.length < ROWS_PER_PAGE;
    if (isOpen(page)) return;
    const position = this.#positionOf(page.floor);
    if (page.size === 0) return this.#freePage(pages.splice(position, 1)[0]);
    for (const first of [position - 1, position]) {
      if (first < 0 || first + 1 === pages.length || isOpen(pages[first + 1])) continue;
      if (pages[first].size + pages[first + 1].size <= MERGE_THRESHOLD) return this.#merge(first);
    }
  }

  #merge(position: number): void {
    const replaced = this.#pages.slice(position, position + 2);
    const merged = this.#createPage(replaced[0].floor, MERGE_THRESHOLD);
    for (const page of replaced) {
      for (let from = 0; from < page.length; from++) {
        if (page.states[from] === StateCode.Removed) continue;
        const summary = page.read(from, this.#summary);
        const to = merged.append(summary.serial, summary.idHash, summary.state);
        merged.write(to, summary);
        merged.flags[to] = page.flags[from];
        merged.setJob(to, page.jobAt(from));
        this.#ids.renumber(summary.idHash, page.firstRow + from, merged.firstRow + to);
        this.onRenumber?.(page.firstRow + from, merged.firstRow + to);
      }
      this.#freePage(page);
    }
    this.#pages.splice(position, 2, merged);
    this.onMerge?.(merged, replaced);
  }
}
