import { EMPTY_FLOAT64S, EMPTY_INT32S, allocate, grown } from "../arrays.js";
import type { BackendFunctions } from "../backend.js";

// A heap is one array of 16-byte entries. An entry has a priority (a float64), an order that breaks
// ties (an int32), and a cell (an int32). In place of entry 0, four int32s give the
// indexes that divide the other entries:
//
//   | already taken | sorted run | binary heap | appended since the last take |
//                RUN_START   HEAP_START     HEAP_END                         END
//
// This class only appends. The backend puts the entries in order when some are taken.
const RUN_START = 0;
export const HEAP_END = 2;
export const END = 3;

// No more than a heap's capacity is added between two takes, so orders stay within an int32.
const RENUMBER_AFTER = 2 ** 30;

/** Ranks cells by priority, largest first. Adding one takes O(1) time. */
export class CellHeap {
  readonly #backend: BackendFunctions;
  // These are two views of the same memory.
  #floats = EMPTY_FLOAT64S;
  #ints = EMPTY_INT32S;
  /** No entry has an order above this, or below its negative. */
  protected lastOrder = 0;

  constructor(backend: BackendFunctions) {
    this.#backend = backend;
  }

  get size(): number {
    return this.#ints[END] - this.#ints[RUN_START];
  }

  /** Makes room for `capacity` cells. Adding up to that many then cannot fail. */
  reserve(capacity: number): void {
    // The spare quarter amortizes the cost of `#dropTaken`.
    const floats = grown(Float64Array, 2 * (1 + capacity + (capacity >> 2)), this.#floats);
    const isNew = this.#floats.length === 0;
    this.#ints = new Int32Array(floats.buffer);
    this.#floats = floats;
    if (isNew) this.#clear();
  }

  /** Adds a cell behind the others of its priority. */
  addLast(priority: number, cell: number): void {
    this.add(priority, ++this.lastOrder, cell);
  }

  /**
   * Returns the first of `count` consecutive orders that are ahead of all that are in use. Pass each
   * of them to {@link add}.
   */
  reserveFirstOrders(count: number): number {
    return -(this.lastOrder += count);
  }

  add(priority: number, order: number, cell: number): void {
    const ints = this.#ints;
    if (ints[END] << 2 === ints.length) this.#dropTaken();
    const at = ints[END];
    ints[END] = at + 1;
    this.#floats[at << 1] = priority;
    ints[(at << 2) | 2] = order;
    ints[(at << 2) | 3] = cell;
  }

  /** Moves up to `count` cells to `pairs`, as a priority and a cell each. Returns how many. */
  take(pairs: Float64Array, count: number): number {
    if (this.lastOrder >= RENUMBER_AFTER) this.#renumber();
    return this.#backend.takeFromHeap(this.#floats, pairs, count);
  }

  /** Returns each priority and cell, in order. */
  list(): Float64Array {
    const used = this.#floats.subarray(0, 2 * this.#ints[END]);
    const pairs = allocate(Float64Array, 2 * this.size);
    this.#backend.takeFromHeap(grown(Float64Array, used.length, used), pairs, this.size);
    return pairs;
  }

  #clear(): void {
    this.#ints.fill(1, 0, 4);
    this.lastOrder = 0;
  }

  #renumber(): void {
    const pairs = this.list();
    this.#clear();
    for (let at = 0; at < pairs.length; at += 2) this.addLast(pairs[at], pairs[at + 1]);
  }

  #dropTaken(): void {
    const ints = this.#ints;
    const taken = ints[RUN_START] - 1;
    ints.copyWithin(4, 4 * ints[RUN_START], 4 * ints[END]);
    for (let bound = RUN_START; bound <= END; bound++) ints[bound] -= taken;
  }
}
