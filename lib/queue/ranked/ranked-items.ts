import { EMPTY_FLOAT64S, EMPTY_INT32S, grown } from "../arrays.js";
import type { BackendFunctions } from "../backend.js";
import { Cells, type Stored } from "../cells.js";
import { CellRanking } from "./cell-ranking.js";

/** Holds the items whose priorities have no bucket, and ranks each of them on its own. */
export class RankedItems<T> {
  readonly cells = new Cells<T>();
  /** The number of cells in use, including gaps. */
  #size = 0;
  /** Cells from this one up have not been used since `#size` was last 0. */
  #firstUnused = 0;
  /** A stack of the free cells below `#firstUnused`. */
  #freeCells = EMPTY_INT32S;
  #priorities = EMPTY_FLOAT64S;
  readonly #ranking: CellRanking;
  /**
   * The cell that comes directly after a cell, where {@link openAt} has put one there. Such a
   * follower is not in `#ranking` until the cell before it has left.
   */
  #followers: Map<number, number> | undefined;

  constructor(backend: BackendFunctions) {
    this.#ranking = new CellRanking(backend);
  }

  get isEmpty(): boolean {
    return this.#size === 0;
  }

  /** The priority of the first cell, which must exist. */
  get topPriority(): number {
    return this.#ranking.firstPriority();
  }

  get firstCell(): number {
    return this.#ranking.firstCell();
  }

  /** Makes room for `count` more items. */
  reserve(count: number): void {
    if (this.#size + count >= this.#priorities.length) this.#grow(this.#size + count + 1);
  }

  /** Adds an item at the back of `priority`, and returns its cell. */
  append(value: Stored<T>, handle: number, priority: number): number {
    const cell = this.#takeCell(priority);
    this.#ranking.addLast(priority, cell);
    this.cells.set(cell, value, handle);
    return cell;
  }

  /** Removes the first cell, which must exist. Returns its value, or undefined for a gap. */
  shift(): Stored<T> | undefined {
    const cell = this.#ranking.shift();
    if (this.#followers !== undefined) this.#promoteFollower(this.#followers, cell);
    const size = this.#size--;
    // Starting afresh makes the next items fill the cells in sequence.
    if (size === 1) this.#firstUnused = 0;
    else this.#freeCells[this.#firstUnused - size] = cell;
    return this.cells.take(cell);
  }

  /** Prepares for `count` calls of {@link shift}. */
  prefetch(count: number): void {
    this.#ranking.prefetch(count);
  }

  priorityOf(cell: number): number {
    return this.#priorities[cell];
  }

  /** Returns a gap at the front of `priority`. */
  openFirst(priority: number): number {
    const cell = this.#takeCell(priority);
    this.#ranking.addFirst(priority, cell);
    return cell;
  }

  /**
   * Makes `cell` a gap, by moving its item to a new cell that follows it. Calls `moved` with that
   * cell, and returns how many gaps it has added.
   */
  openAt(cell: number, moved: (cell: number) => void): number {
    const added = this.#takeCell(this.#priorities[cell]);
    const followers = (this.#followers ??= new Map<number, number>());
    const next = followers.get(cell);
    if (next !== undefined) followers.set(added, next);
    followers.set(cell, added);
    this.cells.move(cell, added);
    moved(added);
    return 1;
  }

  /** Returns the cells of all items, in pop order. */
  list(): number[] {
    const cells = [];
    for (const ranked of this.#ranking.list()) {
      let cell: number | undefined = ranked;
      for (; cell !== undefined; cell = this.#followers?.get(cell)) {
        if (this.cells.values[cell] !== undefined) cells.push(cell);
      }
    }
    return cells;
  }

  /** Returns the cells of the items that have this priority, in no particular order. */
  find(priority: number): number[] {
    const cells = [];
    for (let cell = -1; (cell = this.#priorities.indexOf(priority, cell + 1)) >= 0;) {
      if (this.cells.values[cell] !== undefined) cells.push(cell);
    }
    return cells;
  }

  #takeCell(priority: number): number {
    this.reserve(1);
    const freeCount = this.#firstUnused - this.#size++;
    const cell = freeCount > 0 ? this.#freeCells[freeCount - 1] : this.#firstUnused++;
    this.#priorities[cell] = priority;
    return cell;
  }

  #promoteFollower(followers: Map<number, number>, cell: number): void {
    const follower = followers.get(cell);
    if (follower === undefined) return;
    this.#ranking.unshift(this.#priorities[follower], follower);
    followers.delete(cell);
    if (followers.size === 0) this.#followers = undefined;
  }

  #grow(count: number): void {
    const capacity = this.cells.capacityFor(count);
    // The largest typed array comes first. If V8's own heap is what runs out, the process ends.
    this.#ranking.reserve(capacity);
    this.cells.grow(capacity);
    this.#freeCells = grown(Int32Array, capacity, this.#freeCells);
    // This array's length is the capacity that counts, so it grows only once all else has.
    this.#priorities = grown(Float64Array, capacity, this.#priorities);
  }
}
