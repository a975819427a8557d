import { checkPriority } from "../../../base/check.js";
import type { RowHeaps } from "../row-heaps.js";
import { checkHeap, checkRow, checkRows, rowInNoHeap, rowInUse } from "./checks.js";
import { PagedHeap } from "./paged-heap.js";
import { RowPlaces } from "./row-places.js";

/** Keeps the heaps in array buffers, for a process in which the addon does not load. */
export class PortableRowHeaps implements RowHeaps {
  /** The heaps by number. An empty heap is dropped. */
  #heaps: (PagedHeap | undefined)[] = [];
  #heapBytes = 0;
  #places = new RowPlaces();

  get bytes(): number {
    return this.#heapBytes + this.#places.bytes;
  }

  push(heap: number, row: number, priority: number, order: number): void {
    checkHeap(heap);
    checkPriority(priority);
    checkPriority(order, "order");
    this.remove(row);
    const existing = this.#heaps[heap];
    const target = existing ?? new PagedHeap(this.#places);
    const before = target.bytes;
    target.reserve();
    this.#heapBytes += target.bytes - before;
    this.#places.add(row, heap);
    target.push(row, priority, order);
    if (existing) return;
    this.#heaps[heap] = target;
    this.#heapBytes += before;
  }

  remove(row: number): void {
    const heap = this.heapOf(row);
    if (heap < 0) return;
    const source = this.#heaps[heap] as PagedHeap;
    this.#heapBytes -= source.bytes;
    source.removeAt(this.#places.positionOf(row));
    this.#places.delete(row);
    if (source.size > 0) this.#heapBytes += source.bytes;
    else this.#heaps[heap] = undefined;
  }

  heapOf(row: number): number {
    checkRow(row);
    return this.#places.heapOf(row);
  }

  orderOf(row: number): number {
    const heap = this.heapOf(row);
    if (heap < 0) throw rowInNoHeap(row);
    return (this.#heaps[heap] as PagedHeap).orderAt(this.#places.positionOf(row));
  }

  first(heap: number): number {
    checkHeap(heap);
    return this.#heaps[heap]?.first() ?? -1;
  }

  peek(heap: number, rows: Uint32Array): number {
    checkHeap(heap);
    checkRows(rows);
    return this.#heaps[heap]?.peek(rows) ?? 0;
  }

  renumber(from: number, to: number): void {
    const heap = this.heapOf(from);
    if (this.heapOf(to) >= 0) throw rowInUse(to);
    if (heap < 0) return;
    this.#places.add(to, heap);
    (this.#heaps[heap] as PagedHeap).setRow(this.#places.positionOf(from), to);
    this.#places.delete(from);
  }

  clear(): void {
    this.#heaps = [];
    this.#heapBytes = 0;
    this.#places = new RowPlaces();
  }
}
