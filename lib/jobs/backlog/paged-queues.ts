import { Item, type ItemTransfer, rangeOf } from "../../dispatch/index.js";
import type { JobIndex } from "../view/job-index.js";
import { type RowHeaps, firstRows } from "./row-heaps.js";

/**
 * Stands in the dispatcher for the paged-out waiting jobs that have the same lanes, at the place of
 * the first of them. Whatever holds the placeholder back would hold back all of those jobs. When
 * its turn comes, nothing else starts until they have been read, which keeps the order exact.
 */
export class Placeholder extends Item {
  readonly heap: number;
  readonly laneSetNumber: number;
  /** The lowest priority of the range that the jobs are in. */
  readonly floor: number;
  /** How many jobs the last read asked for. */
  windowSize = 0;
  /** Whether the first of the jobs may have changed. */
  isStale = false;
  /** The read in progress. */
  reading: Promise<void> | undefined;

  constructor(heap: number, laneSetNumber: number, floor: number) {
    super();
    this.heap = heap;
    this.laneSetNumber = laneSetNumber;
    this.floor = floor;
  }
}

/** Keeps the paged-out waiting jobs of a queue in start order, with a heap for each placeholder. */
export class PagedQueues {
  readonly #index: JobIndex;
  readonly #heaps: RowHeaps;
  readonly #transfer: ItemTransfer;
  readonly #byLaneSet = new Map<number, Placeholder[]>();
  readonly #byHeap = new Map<number, Placeholder>();
  readonly #freeHeaps: number[] = [];
  readonly #stale: Placeholder[] = [];
  readonly #firstHeap: number;
  #boundaries: readonly number[] = [];

  /** The heaps from `firstHeap` on belong to this object. */
  constructor(index: JobIndex, heaps: RowHeaps, firstHeap: number, transfer: ItemTransfer) {
    this.#index = index;
    this.#heaps = heaps;
    this.#firstHeap = firstHeap;
    this.#transfer = transfer;
  }

  get isEmpty(): boolean {
    return this.#byHeap.size === 0;
  }

  /** Returns the placeholder that a job would be behind if it were paged out. */
  find(laneSet: number, priority: number): Placeholder | undefined {
    const floor = this.#floorOf(priority);
    const placeholders = this.#byLaneSet.get(laneSet) ?? [];
    for (const placeholder of placeholders) if (placeholder.floor === floor) return placeholder;
    return undefined;
  }

  add(row: number, laneSet: number, priority: number, order: number): void {
    const placeholder = this.find(laneSet, priority) ?? this.#create(laneSet, priority);
    this.#heaps.push(placeholder.heap, row, priority, order);
    const isBehind =
      priority === placeholder.priority
        ? order > placeholder.order
        : priority < placeholder.priority;
    if (!isBehind || placeholder.phase !== "waiting") this.#markStale(placeholder);
  }

  remove(row: number): void {
    this.#markStale(this.#byHeap.get(this.#heaps.heapOf(row)) as Placeholder);
    this.#heaps.remove(row);
  }

  /** Returns the rows of up to `count` of a placeholder's first jobs. */
  peek(placeholder: Placeholder, count: number): Uint32Array {
    return firstRows(this.#heaps, placeholder.heap, placeholder.phase === "waiting" ? count : 0);
  }

  /** Moves each placeholder to the place of its first job. Call it after any change. */
  refresh(): void {
    for (const placeholder of this.#stale) {
      placeholder.isStale = false;
      if (placeholder.phase === "waiting") this.#transfer.detach(placeholder);
      const row = this.#heaps.first(placeholder.heap);
      if (row < 0) {
        this.#delete(placeholder);
        continue;
      }
      const { priority } = this.#index.summaryAt(row);
      const lanes = this.#index.laneSets.lanesOf(placeholder.laneSetNumber);
      this.#transfer.attach(placeholder, { priority, lanes }, this.#heaps.orderOf(row));
    }
    this.#stale.length = 0;
  }

  /** Gives each range of priorities its own placeholders. The jobs above a new boundary move. */
  splitAt(boundaries: readonly number[]): void {
    if (boundaries.every((boundary) => this.#boundaries.includes(boundary))) return;
    this.#boundaries = [...new Set([...this.#boundaries, ...boundaries])].sort((a, b) => a - b);
    for (const { heap, floor } of [...this.#byHeap.values()]) {
      for (let row; (row = this.#heaps.first(heap)) >= 0;) {
        const { laneSet, priority } = this.#index.summaryAt(row);
        if (this.#floorOf(priority) === floor) break;
        const order = this.#heaps.orderOf(row);
        this.remove(row);
        this.add(row, laneSet, priority, order);
      }
    }
  }

  #markStale(placeholder: Placeholder): void {
    if (!placeholder.isStale) this.#stale.push(placeholder);
    placeholder.isStale = true;
  }

  #floorOf(priority: number): number {
    const range = rangeOf(this.#boundaries, priority);
    return range === 0 ? -Infinity : this.#boundaries[range - 1];
  }

  #create(laneSet: number, priority: number): Placeholder {
    const heap = this.#freeHeaps.pop() ?? this.#firstHeap + this.#byHeap.size;
    const placeholder = new Placeholder(heap, laneSet, this.#floorOf(priority));
    this.#byHeap.set(heap, placeholder);
    this.#byLaneSet.set(laneSet, [...(this.#byLaneSet.get(laneSet) ?? []), placeholder]);
    return placeholder;
  }

  #delete(placeholder: Placeholder): void {
    const { heap, laneSetNumber } = placeholder;
    const others = this.#byLaneSet.get(laneSetNumber)?.filter((each) => each !== placeholder);
    if (others?.length) this.#byLaneSet.set(laneSetNumber, others);
    else this.#byLaneSet.delete(laneSetNumber);
    this.#byHeap.delete(heap);
    this.#freeHeaps.push(heap);
  }
}
