import { CallbackTimer, type ItemTransfer, resumedOrder } from "../../dispatch/index.js";
import { StateCode } from "../job/state-code.js";
import type { EndedState } from "../results/retention.js";
import type { CommittedJobView } from "../view/committed-job-view.js";
import { RowFlag } from "../view/index-page.js";
import type { JobIndex } from "../view/job-index.js";
import { RowHashTable } from "../view/row-hash-table.js";
import { createRowHeaps } from "./create-row-heaps.js";
import { PagedGroups } from "./paged-groups.js";
import { PagedQueues } from "./paged-queues.js";
import { firstRows } from "./row-heaps.js";

// The heaps of delayed, completed and failed jobs have the numbers of those states.
const FIRST_WAITING_HEAP = StateCode.Failed + 1;
const TIMEOUT_HEAP = 0;

export interface PagedJobEvents {
  /** The delay of a paged-out job is over, and the job is now waiting. */
  ready(row: number): void;
  /** At least one paged-out job has timed out. This is not reported again before `watchTimeouts`. */
  timedOut(): void;
}

/**
 * Keeps a queue's paged-out jobs in the orders in which they will be needed: waiting jobs by their
 * turn, delayed jobs and timeouts by their time, and ended jobs by their age. It also finds live
 * jobs by key. Change it only inside `Dispatcher.batch`, and call {@link refresh} afterwards.
 */
export class PagedJobs {
  readonly waiting: PagedQueues;
  readonly groups: PagedGroups;
  readonly #view: CommittedJobView;
  readonly #index: JobIndex;
  readonly #transfer: ItemTransfer;
  readonly #events: PagedJobEvents;
  readonly #heaps = createRowHeaps();
  readonly #timeouts = createRowHeaps();
  readonly #keys = new RowHashTable();
  readonly #delayTimer = new CallbackTimer(() => this.#endFirstDelay());
  readonly #timeoutTimer: CallbackTimer;
  #liveCount = 0;
  #isTimeoutReported = false;

  constructor(view: CommittedJobView, transfer: ItemTransfer, events: PagedJobEvents) {
    this.#view = view;
    this.#index = view.jobIndex;
    this.#transfer = transfer;
    this.#events = events;
    this.#timeoutTimer = new CallbackTimer(() => {
      this.#isTimeoutReported = true;
      events.timedOut();
    });
    this.waiting = new PagedQueues(this.#index, this.#heaps, FIRST_WAITING_HEAP, transfer);
    this.groups = new PagedGroups(this.#index, transfer, (row) => this.#heaps.orderOf(row));
    this.#index.onRenumber = (from, to) => this.#renumber(from, to);
  }

  /** How many of the jobs are delayed or waiting. */
  get liveCount(): number {
    return this.#liveCount;
  }

  /** Adds a row that has just been paged out. `order` is a live job's place in the dispatcher. */
  add(row: number, order: number): void {
    const { state, placement, priority, stamp, time, keyHash } = this.#index.summaryAt(row);
    if (state > StateCode.Running) {
      if (this.#heaps.heapOf(row) < 0) this.#heaps.push(state, row, 0, stamp);
      return;
    }
    this.#liveCount++;
    if (state === StateCode.Delayed) this.#heaps.push(state, row, -stamp, order);
    else this.waiting.add(row, placement, priority, order);
    if (time !== 0) this.#timeouts.push(TIMEOUT_HEAP, row, 0, time);
    if (keyHash !== 0) this.#keys.add(keyHash, row);
    const { group } = this.#index.placements.at(placement);
    if (group !== undefined) this.groups.add(row, group);
  }

  /** Removes the row of a live job that is about to be paged in, and returns its order. */
  takeLive(row: number): number {
    const { state, time, keyHash } = this.#index.summaryAt(row);
    const order = this.#heaps.orderOf(row);
    this.#liveCount--;
    if (state === StateCode.Delayed) this.#heaps.remove(row);
    else this.waiting.remove(row);
    if (time !== 0) this.#timeouts.remove(row);
    if (keyHash !== 0) this.#keys.delete(keyHash, row);
    const { group } = this.#index.placementAt(row);
    if (group !== undefined) this.groups.remove(row, group);
    return order;
  }

  /** Appends to `rows` the row of each live job that may have this key. */
  findKey(key: string, rows: number[]): void {
    const hash = this.#index.keyHashOf(key);
    for (let row = -1; (row = this.#keys.find(hash, row)) >= 0;) rows.push(row);
  }

  /** Returns the rows of up to `count` jobs that have timed out. */
  timedOut(count: number): number[] {
    const first = Array.from(firstRows(this.#timeouts, TIMEOUT_HEAP, count));
    return first.filter((row) => this.#timeouts.orderOf(row) <= Date.now());
  }

  oldestEnded(state: EndedState): number {
    return this.#heaps.first(state);
  }

  peekEnded(state: EndedState, count: number): Uint32Array {
    return firstRows(this.#heaps, state, count);
  }

  forgetEnded(row: number): void {
    this.#heaps.remove(row);
  }

  /** Brings the placeholders and the timers in the dispatcher up to date. */
  refresh(): void {
    this.#refreshDelays();
    if (!this.#isTimeoutReported) this.watchTimeouts();
  }

  watchTimeouts(): void {
    this.#isTimeoutReported = false;
    const row = this.#timeouts.first(TIMEOUT_HEAP);
    const due = row < 0 ? Infinity : this.#timeouts.orderOf(row);
    this.#transfer.setTimer(this.#timeoutTimer, due, 0);
  }

  close(): void {
    this.#heaps.clear();
    this.#timeouts.clear();
    this.groups.close();
  }

  #refreshDelays(): void {
    this.waiting.refresh();
    this.groups.refresh();
    const row = this.#heaps.first(StateCode.Delayed);
    if (row < 0) return this.#transfer.setTimer(this.#delayTimer, Infinity, 0);
    const due = this.#index.summaryAt(row).stamp / 1000;
    this.#transfer.setTimer(this.#delayTimer, due, this.#heaps.orderOf(row));
  }

  /** The job is not read. Its stamp, which was the end of its delay, now gives its place. */
  #endFirstDelay(): void {
    const row = this.#heaps.first(StateCode.Delayed);
    const { placement, priority, flags } = this.#index.summaryAt(row);
    this.#heaps.remove(row);
    this.#view.commitReady(row);
    const order = this.#transfer.reserveOrders(1);
    this.waiting.add(
      row,
      placement,
      priority,
      flags & RowFlag.IsSuspended ? resumedOrder(order) : order,
    );
    const { group } = this.#index.placements.at(placement);
    if (group !== undefined) this.groups.changed(group);
    this.#refreshDelays();
    this.#events.ready(row);
  }

  #renumber(from: number, to: number): void {
    this.#heaps.renumber(from, to);
    if (this.#index.jobAt(to)) return;
    const { time, keyHash } = this.#index.summaryAt(to);
    this.groups.renumber(from, to);
    if (time !== 0) this.#timeouts.renumber(from, to);
    if (keyHash !== 0) this.#keys.renumber(keyHash, from, to);
  }
}
