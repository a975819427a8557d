import { EMPTY_FLOAT64S, allocate } from "../arrays.js";
import { BATCH_SIZE, type BackendFunctions } from "../backend.js";
import { CellHeap } from "./cell-heap.js";

/** No cell is inserted into a front that has this many, which bounds the cost of inserting. */
const FRONT_LIMIT = 63;
/** How many cells one call of the backend fetches. The rest of the front is left for new ones. */
const PREFETCH_COUNT = 48;

/**
 * Keeps cells in order of priority, and equal priorities in the order of adding. The first few
 * are in `#front`, and all later ones are in `#heap`:
 *
 *     shift ◀── #front ◀── prefetch when it is empty ── #heap
 *                 ▲  └──── spill when it is full ────────▶ ▲
 *                 └─ above #boundary ── addLast ── others ─┘
 *
 * A call into the addon costs as much as several pushes, and this way most operations make none.
 */
export class CellRanking {
  /** A ring buffer of (priority, cell) pairs in order, from `#head` up to `#tail`. */
  #front = EMPTY_FLOAT64S;
  #mask = 0;
  #head = 0;
  #tail = 0;
  /**
   * No priority in `#heap` is above this, and none in the front is below it. While `#heap` is empty
   * it is NaN, so that every comparison with it is false.
   */
  #boundary = NaN;
  /** Whether no cell has left since the front was last full. */
  #isFilling = false;
  readonly #heap: CellHeap;

  constructor(backend: BackendFunctions) {
    this.#heap = new CellHeap(backend);
  }

  /**
   * Makes room for one cell fewer than `capacity`, which is a power of two. Adding up to that
   * many then cannot fail.
   */
  reserve(capacity: number): void {
    this.#heap.reserve(capacity);
    // Only `prefetch` uses a longer front, and only a long queue is worth the memory.
    const length = 2 * Math.min(Math.max(FRONT_LIMIT + 1, capacity >> 2), 2 * BATCH_SIZE);
    if (length === this.#front.length) return;
    const front = allocate(Float64Array, length);
    if (this.#head !== this.#tail) this.#spill(0);
    this.#front = front;
    this.#head = this.#tail = 0;
    this.#mask = length - 1;
  }

  /** Adds a cell behind the others of its priority. */
  addLast(priority: number, cell: number): void {
    if (priority <= this.#boundary) this.#heap.addLast(priority, cell);
    else this.#insertInFront(priority, cell);
  }

  /** Adds a cell ahead of the others of its priority. */
  addFirst(priority: number, cell: number): void {
    if (!(priority < this.#boundary)) this.#spill(0);
    this.#heap.add(priority, this.#heap.reserveFirstOrders(1), cell);
  }

  /** Returns the first cell. There must be one. */
  firstCell(): number {
    if (this.#head === this.#tail) this.#fetch(PREFETCH_COUNT);
    return this.#front[this.#head | 1] | 0;
  }

  firstPriority(): number {
    if (this.#head === this.#tail) this.#fetch(PREFETCH_COUNT);
    return this.#front[this.#head];
  }

  /** Removes and returns the first cell. There must be one. */
  shift(): number {
    const cell = this.firstCell();
    this.#isFilling = false;
    this.#head = (this.#head + 2) & this.#mask;
    return cell;
  }

  /** Puts a cell in the place of the one that {@link shift} has just removed. */
  unshift(priority: number, cell: number): void {
    const head = (this.#head = (this.#head - 2) & this.#mask);
    this.#front[head] = priority;
    this.#front[head + 1] = cell;
  }

  /** Fetches up to `count` cells in one call of the backend, because they are about to be read. */
  prefetch(count: number): void {
    if (count <= FRONT_LIMIT || Number.isNaN(this.#boundary)) return;
    this.#spill(0);
    this.#fetch(count);
  }

  /** Returns every cell, in order. */
  list(): number[] {
    const cells = [];
    for (let at = this.#head; at !== this.#tail; at = (at + 2) & this.#mask) {
      cells.push(this.#front[at + 1] | 0);
    }
    const pairs = this.#heap.size > 0 ? this.#heap.list() : EMPTY_FLOAT64S;
    for (let at = 0; at < pairs.length; at += 2) cells.push(pairs[at + 1] | 0);
    return cells;
  }

  #insertInFront(priority: number, cell: number): void {
    const front = this.#front;
    const mask = this.#mask;
    const head = this.#head;
    let gap = this.#tail;
    if (((gap - head) & mask) >= 2 * FRONT_LIMIT) {
      this.#overflow(priority, cell);
      return;
    }
    if (gap === head || priority <= front[(gap - 2) & mask]) {
      this.#tail = (gap + 2) & mask;
    } else {
      // The cell does not go last. Such cells tend to be urgent, so the gap opens at the head.
      this.#head = gap = (head - 2) & mask;
      for (let next = head; front[next] >= priority; gap = next, next = (next + 2) & mask) {
        front[gap] = front[next];
        front[gap | 1] = front[next | 1];
      }
    }
    front[gap] = priority;
    front[gap | 1] = cell;
  }

  /** Fills the front, which must be empty, from `#heap`. */
  #fetch(count: number): void {
    this.#head = 0;
    this.#tail = 2 * this.#heap.take(this.#front, Math.min(count, this.#mask >> 1));
    this.#boundary = this.#heap.size > 0 ? this.#front[this.#tail - 2] : NaN;
  }

  #overflow(priority: number, cell: number): void {
    // While a queue is only being filled, sorting all its cells at once is the quickest.
    this.#spill(this.#isFilling ? 0 : FRONT_LIMIT >> 1);
    this.#isFilling = true;
    this.addLast(priority, cell);
  }

  /** Moves all but the first `kept` cells of the front to `#heap`. */
  #spill(kept: number): void {
    const [front, mask, tail] = [this.#front, this.#mask, this.#tail];
    let at = (this.#tail = (this.#head + 2 * kept) & mask);
    this.#boundary = kept === 0 ? Infinity : front[at];
    let order = this.#heap.reserveFirstOrders(((tail - at) & mask) >> 1);
    for (; at !== tail; at = (at + 2) & mask) this.#heap.add(front[at], order++, front[at + 1] | 0);
  }
}
