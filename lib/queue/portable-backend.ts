import type { BackendFunctions } from "./backend.js";
import { END, HEAP_END } from "./ranked/cell-heap.js";

// This backend never makes a sorted run, so its binary heap begins at entry 1, and the children of
// entry n are entries 2n and 2n + 1. ranked/cell-heap.ts describes the layout.

/** Moves the entry at `from` into the heap's gap at `gap`, or as far above it as it belongs. */
function siftUp(floats: Float64Array, ints: Int32Array, gap: number, from: number): void {
  const priority = floats[2 * from];
  const order = ints[4 * from + 2];
  const cell = ints[4 * from + 3];
  for (let parent = gap >> 1; parent > 0; gap = parent, parent >>= 1) {
    const above = floats[2 * parent];
    if (above > priority || (above === priority && ints[4 * parent + 2] < order)) break;
    copyEntry(floats, ints, gap, parent);
  }
  floats[2 * gap] = priority;
  ints[4 * gap + 2] = order;
  ints[4 * gap + 3] = cell;
}

function copyEntry(floats: Float64Array, ints: Int32Array, to: number, from: number): void {
  floats[2 * to] = floats[2 * from];
  ints[4 * to + 2] = ints[4 * from + 2];
  ints[4 * to + 3] = ints[4 * from + 3];
}

/** Removes entry 1 of a heap whose last entry is at `last`. */
function removeRoot(floats: Float64Array, ints: Int32Array, last: number): void {
  let gap = 1;
  for (let child = 2; child < last; gap = child, child *= 2) {
    const [left, right] = [floats[2 * child], floats[2 * child + 2]];
    const isRightFirst = left === right ? ints[4 * child + 6] < ints[4 * child + 2] : right > left;
    // Adding the outcome, instead of branching on it, saves a misprediction on every other level.
    if (child + 1 < last) child += +isRightFirst;
    copyEntry(floats, ints, gap, child);
  }
  siftUp(floats, ints, gap, last);
}

/** The backend that runs anywhere. */
export const portableFunctions: BackendFunctions = {
  takeFromHeap(floats, pairs, wanted) {
    const ints = new Int32Array(floats.buffer);
    let end = ints[END];
    for (let at = ints[HEAP_END]; at < end; at++) siftUp(floats, ints, at, at);
    const count = Math.min(wanted, end - 1);
    for (let i = 0; i < count; i++) {
      pairs[2 * i] = floats[2];
      pairs[2 * i + 1] = ints[7];
      removeRoot(floats, ints, --end);
    }
    ints[HEAP_END] = ints[END] = end;
    return count;
  },
};
