/**
 * Any number of heaps that hold the rows of a job table, outside the JavaScript heap. A row is in
 * at most one of them. A heap is named by a small whole number, and exists once a row is pushed to
 * it. Its first row has the highest `priority` and, among equals, the lowest `order`.
 */
export interface RowHeaps {
  /** The memory that the heaps have allocated. */
  readonly bytes: number;
  /** Adds a row to a heap. A row that is in a heap already is removed from it first. */
  push(heap: number, row: number, priority: number, order: number): void;
  /** Removes a row, and does nothing if it is in no heap. */
  remove(row: number): void;
  /** Returns the heap that holds a row, or -1. */
  heapOf(row: number): number;
  /** Returns the `order` with which a row was pushed. The row must be in a heap. */
  orderOf(row: number): number;
  /** Returns the first row of a heap, or -1 if the heap is empty. */
  first(heap: number): number;
  /** Fills `rows` with a heap's first rows in order, and returns how many there were. */
  peek(heap: number, rows: Uint32Array): number;
  /** Gives the place of row `from`, if it has one, to row `to`, which must be in no heap. */
  renumber(from: number, to: number): void;
  /** Empties every heap, and frees its memory at once. */
  clear(): void;
}

/** Returns up to `count` of a heap's first rows, in order. */
export function firstRows(heaps: RowHeaps, heap: number, count: number): Uint32Array {
  const rows = new Uint32Array(count);
  return rows.subarray(0, heaps.peek(heap, rows));
}
