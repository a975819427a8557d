/** Which code does a queue's sorting and bulk work: the C++ addon, or plain JavaScript. */
export type Backend = "native" | "portable";

/** The most items that `pushAll` and `popMany` handle with one call of a backend. */
export const BATCH_SIZE = 4096;

/**
 * The work that a backend does for a queue. A queue's whole state is in JavaScript arrays, on which
 * these functions work in place. They keep no state and cannot run out of memory. The native ones
 * are in native/queue/binding.cc.
 */
export interface BackendFunctions {
  /**
   * Removes up to `count` entries, in order, from the array of a `CellHeap`. Writes the priority
   * and the cell of each to `pairs`, and returns how many it removed.
   */
  takeFromHeap(heap: Float64Array, pairs: Float64Array, count: number): number;

  /**
   * Does for each of the first `count` of `priorities` what `Buckets.append` does, except that it
   * writes the item's cell to `cells` and leaves the value to the caller. The handles count up from
   * `firstHandle`. Stops at a priority that has no bucket, or when it finds no free chunk, and
   * returns how many items it appended. Without this function, items are appended one at a time.
   */
  appendToBuckets?(
    table: Int32Array,
    chunks: Int32Array,
    handles: Uint32Array,
    lowestPriority: number,
    firstHandle: number,
    priorities: Float64Array,
    cells: Int32Array,
    count: number,
  ): number;
}
