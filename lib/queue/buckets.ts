// A bucket holds the items of one whole priority, oldest first, in a linked list of chunks. A chunk
// is 16 adjacent cells, so pushing and popping go through memory almost in sequence however many
// items and priorities there are. native/queue/buckets.h has the same layout.
//
//   #table   the bitmap, the summary, the first free chunk, and then a pair for each bucket:
//            its first cell (NONE if it is empty) and the cell that it filled last
//   #chunks  a pair for each chunk: the next chunk of its bucket or of the free list, and its priority
//
// The bitmap has a bit for each bucket that has cells, and the summary has a bit for each word of
// the bitmap that is not zero. An empty bucket keeps the unused rest of its last chunk.

import { EMPTY_INT32S, allocate, grown } from "./arrays.js";
import type { BackendFunctions } from "./backend.js";
import type { Batch } from "./batches.js";
import { Cells, type Stored, fromStored, toStored } from "./cells.js";

const NONE = -1;
const SUMMARY = 32;
const FREE_CHUNK = 33;
const FIRST_PAIR = 34;

const CHUNK_BITS = 4;
const LAST_IN_CHUNK = 15;

/** One summary word covers this many buckets. */
const MAX_BUCKETS = 1024;

/** Returns `value`, or `other` if `value` is negative, without a branch. Both are int32s. */
const orIfNegative = (value: number, other: number): number =>
  value ^ ((value ^ other) & (value >> 31));

/**
 * Has a bucket for each whole priority in a range that includes 0. The range grows on demand, up to
 * 1,024 priorities, and never shrinks. Adding and taking an item take O(1) time.
 */
export class Buckets<T> {
  readonly cells = new Cells<T>();
  /** The index of the highest bucket that has cells, or NONE. */
  #top = NONE;
  /** The priority of the bucket with index 0. */
  #lowest = 0;
  #bucketCount = 0;
  #table = EMPTY_INT32S;
  #chunks = EMPTY_INT32S;

  get isEmpty(): boolean {
    return this.#top < 0;
  }

  /** The priority of the first cell, which must exist. */
  get topPriority(): number {
    return this.#lowest + this.#top;
  }

  get firstCell(): number {
    return this.#table[FIRST_PAIR + 2 * this.#top];
  }

  /** Returns whether `priority` has a bucket. */
  covers(priority: number): boolean {
    return (priority | 0) === priority && ((priority | 0) - this.#lowest) >>> 0 < this.#bucketCount;
  }

  /** Extends the range to a whole `priority` outside it, if it may. Returns whether it did. */
  extendTo(priority: number): boolean {
    const lowest = Math.min(this.#lowest, priority & ~31);
    const limit = Math.max(this.#lowest + this.#bucketCount, (priority | 31) + 1, 0);
    if (limit - lowest > MAX_BUCKETS) return false;
    this.#setRange(lowest, limit - lowest);
    return true;
  }

  /** Makes room for about `count` more items. A `count` of 1 ensures that one addition succeeds. */
  reserve(count: number): void {
    const { capacity } = this.cells;
    if (count > capacity) this.#grow(count);
    else if (this.#table[FREE_CHUNK] === NONE) this.#grow(capacity + 1);
  }

  /** Adds an item at the back of `priority`, which must be covered. Returns its cell. */
  append(value: Stored<T>, handle: number, priority: number): number {
    const table = this.#table;
    const index = (priority - this.#lowest) | 0;
    const pair = (FIRST_PAIR + (index << 1)) | 0;
    let cell = (table[(pair + 1) | 0] + 1) | 0;
    if ((cell & LAST_IN_CHUNK) === 0) cell = this.#addLastChunk(pair, priority);
    table[(pair + 1) | 0] = cell;
    // Whether the bucket was empty is hard to predict, so the rest works without a branch.
    table[pair] = orIfNegative(table[pair], cell);
    table[index >> 5] |= 1 << index;
    table[SUMMARY] |= 1 << (index >> 5);
    this.#top = (index + orIfNegative((this.#top - index) | 0, 0)) | 0;
    this.cells.set(cell, value, handle);
    return cell;
  }

  /** Has the backend append a batch's items until it must stop, and returns how many it did. */
  appendBatch(
    backend: BackendFunctions,
    batch: Batch,
    items: ArrayLike<T>,
    handle: number,
  ): number {
    const { values, handles } = this.cells;
    if (!backend.appendToBuckets || this.#bucketCount === 0 || handles instanceof Float64Array) {
      return 0;
    }
    const { priorities, cells } = batch;
    const count = backend.appendToBuckets(
      this.#table,
      this.#chunks,
      handles,
      this.#lowest,
      handle,
      priorities,
      cells,
      items.length,
    );
    for (let i = 0; i < count; i++) values[cells[i]] = toStored(items[i]);
    this.#top = this.#findTop();
    return count;
  }

  /** Removes the first cell, which must exist. Returns its value, or undefined for a gap. */
  shift(): Stored<T> | undefined {
    const table = this.#table;
    const pair = (FIRST_PAIR + (this.#top << 1)) | 0;
    const cell = table[pair];
    const next = (cell & LAST_IN_CHUNK) === LAST_IN_CHUNK ? this.#freeChunk(cell) : (cell + 1) | 0;
    // As in `append`, arithmetic takes the place of a branch. `isLast` is 0 or 1.
    const isLast = +(cell === table[(pair + 1) | 0]);
    const top = this.#top;
    table[pair] = next | -isLast;
    const word = (table[top >> 5] ^= isLast << top);
    table[SUMMARY] ^= +(word === 0) << (top >> 5);
    this.#top = this.#findTop();
    return this.cells.take(cell);
  }

  /**
   * Moves values to `out`, from the index `at` to its end, and returns how many gaps it passed.
   * There must be enough items.
   */
  shiftInto(out: T[], at: number): number {
    const table = this.#table;
    const { values } = this.cells;
    let gaps = 0;
    for (const { length } = out; at < length;) {
      const pair = FIRST_PAIR + 2 * this.#top;
      const first = table[pair];
      const last = table[pair + 1];
      const lastInChunk = (first ^ last) > LAST_IN_CHUNK ? first | LAST_IN_CHUNK : last;
      const end = Math.min(lastInChunk, first + (length - at - 1));
      for (let cell = first; cell <= end; cell++) {
        const value = values[cell];
        values[cell] = undefined;
        if (value === undefined) gaps++;
        else out[at++] = fromStored(value);
      }
      // Only the last of those cells can end a chunk or a bucket, which `shift` then deals with.
      table[pair] = end;
      this.shift();
    }
    return gaps;
  }

  priorityOf(cell: number): number {
    return this.#chunks[2 * (cell >> CHUNK_BITS) + 1];
  }

  /** Returns a gap at the front of `priority`, which must have cells. */
  openFirst(priority: number): number {
    const pair = this.#pairOf(priority);
    let next = this.#table[pair];
    if ((next & LAST_IN_CHUNK) === 0) {
      const chunk = this.#takeChunk(priority);
      this.#chunks[2 * chunk] = next >> CHUNK_BITS;
      next = (chunk + 1) << CHUNK_BITS;
    }
    return (this.#table[pair] = next - 1);
  }

  /**
   * Makes `cell` a gap, by moving its item and the later ones of its chunk to a new chunk. Calls
   * `moved` with each of their new cells, and returns how many gaps it has added in all.
   */
  openAt(cell: number, moved: (cell: number) => void): number {
    const priority = this.priorityOf(cell);
    const added = this.#takeChunk(priority);
    const chunk = cell >> CHUNK_BITS;
    const distance = (added - chunk) << CHUNK_BITS;
    const pair = this.#pairOf(priority);
    this.#chunks[2 * added] = this.#chunks[2 * chunk];
    this.#chunks[2 * chunk] = added;
    if (this.#table[pair + 1] >> CHUNK_BITS === chunk) this.#table[pair + 1] += distance;
    for (let from = cell; from >> CHUNK_BITS === chunk; from++) {
      this.cells.move(from, from + distance);
      moved(from + distance);
    }
    return 1 << CHUNK_BITS;
  }

  /** Returns the cells of all items, or of those with one covered priority, in pop order. */
  list(priority?: number): number[] {
    const cells: number[] = [];
    if (priority === undefined) {
      for (let index = this.#top; index >= 0; index--) this.#listInto(cells, this.#lowest + index);
    } else {
      this.#listInto(cells, priority);
    }
    return cells;
  }

  #listInto(cells: number[], priority: number): void {
    const pair = this.#pairOf(priority);
    for (let cell = this.#table[pair]; cell !== NONE;) {
      if (this.cells.values[cell] !== undefined) cells.push(cell);
      if (cell === this.#table[pair + 1]) return;
      const isLastInChunk = (cell & LAST_IN_CHUNK) === LAST_IN_CHUNK;
      cell = isLastInChunk ? this.#chunks[2 * (cell >> CHUNK_BITS)] << CHUNK_BITS : cell + 1;
    }
  }

  #pairOf(priority: number): number {
    return FIRST_PAIR + 2 * (priority - this.#lowest);
  }

  #findTop(): number {
    const table = this.#table;
    const word = 31 - Math.clz32(table[SUMMARY]);
    return word < 0 ? NONE : (word << 5) | (31 - Math.clz32(table[word]));
  }

  /** Adds a chunk at the back of the bucket whose pair is at `pair`, and returns its first cell. */
  #addLastChunk(pair: number, priority: number): number {
    const chunk = this.#takeChunk(priority);
    const table = this.#table;
    if (table[pair] !== NONE) this.#chunks[2 * (table[pair + 1] >> CHUNK_BITS)] = chunk;
    return chunk << CHUNK_BITS;
  }

  #takeChunk(priority: number): number {
    const table = this.#table;
    if (table[FREE_CHUNK] === NONE) this.#grow(this.cells.capacity + 1);
    const chunk = table[FREE_CHUNK];
    table[FREE_CHUNK] = this.#chunks[2 * chunk];
    this.#chunks[2 * chunk + 1] = priority;
    return chunk;
  }

  /** Frees the chunk of `cell`, and returns the first cell of the chunk that followed it. */
  #freeChunk(cell: number): number {
    const chunk = cell >> CHUNK_BITS;
    const next = this.#chunks[2 * chunk];
    this.#chunks[2 * chunk] = this.#table[FREE_CHUNK];
    this.#table[FREE_CHUNK] = chunk;
    return next << CHUNK_BITS;
  }

  #grow(cellCount: number): void {
    const capacity = this.cells.capacityFor(cellCount);
    const chunks = grown(Int32Array, 2 * (capacity >> CHUNK_BITS), this.#chunks);
    this.cells.grow(capacity);
    const firstNew = this.#chunks.length >> 1;
    for (let chunk = firstNew; 2 * chunk < chunks.length; chunk++) chunks[2 * chunk] = chunk + 1;
    chunks[chunks.length - 2] = this.#table[FREE_CHUNK];
    this.#table[FREE_CHUNK] = firstNew;
    this.#chunks = chunks;
  }

  /** Both arguments are multiples of 32, so whole words of the bitmap move. */
  #setRange(lowest: number, bucketCount: number): void {
    const old = this.#table;
    const table = allocate(Int32Array, FIRST_PAIR + 2 * bucketCount).fill(NONE, FREE_CHUNK);
    const shift = this.#lowest - lowest;
    if (this.#bucketCount > 0) {
      table.set(old.subarray(0, this.#bucketCount >> 5), shift >> 5);
      table[SUMMARY] = old[SUMMARY] << (shift >> 5);
      table[FREE_CHUNK] = old[FREE_CHUNK];
      table.set(old.subarray(FIRST_PAIR), FIRST_PAIR + 2 * shift);
    }
    this.#table = table;
    this.#lowest = lowest;
    this.#bucketCount = bucketCount;
    this.#top = this.#findTop();
  }
}
