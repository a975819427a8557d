import { BATCH_SIZE, type BackendFunctions } from "./backend.js";
import type { Batch } from "./batches.js";
import { Buckets } from "./buckets.js";
import { MAX_NARROW_HANDLE, type Stored, fromStored } from "./cells.js";
import { HandleIndex, type PlaceChecker } from "./handle-index.js";
import { RankedItems } from "./ranked/ranked-items.js";

/** A smaller batch is quicker to append here than to pass to the addon. */
const MIN_BACKEND_BATCH = 256;

// A place is where an item is: twice its cell, plus 1 if the cell is a ranked one.
const BUCKETED = 0;
const RANKED = 1;

/**
 * Keeps a queue's items in order. An item is in `#buckets` if that has a bucket for its priority,
 * and otherwise in `#ranked`. The range of the buckets grows whenever it can, so all the items of
 * one priority are in the same part.
 *
 * Most programs never use a handle, so no item's place is recorded until {@link find} needs one.
 *
 * These methods do not validate their arguments. The caller ensures that no priority is NaN or -0,
 * that each place holds an item, and that there is an item when it asks for the first. A method
 * that throws for lack of memory has lost no item.
 */
export class QueueStorage<T> implements PlaceChecker {
  readonly backend: BackendFunctions;
  /** The number of queued cells that hold no item. */
  gaps = 0;
  readonly #buckets = new Buckets<T>();
  #ranked: RankedItems<T> | undefined;
  #index: HandleIndex | undefined;

  constructor(backend: BackendFunctions) {
    this.backend = backend;
  }

  /** The number of cells that are allocated. */
  get capacity(): number {
    return this.#buckets.cells.capacity + (this.#ranked?.cells.capacity ?? 0);
  }

  /** The highest priority of any item or gap, or -Infinity. */
  get topPriority(): number {
    const buckets = this.#buckets;
    const ranked = this.#ranked;
    const top = buckets.isEmpty ? -Infinity : buckets.topPriority;
    return ranked === undefined || ranked.isEmpty ? top : Math.max(top, ranked.topPriority);
  }

  /** Adds an item at the back of `priority`. */
  append(value: Stored<T>, handle: number, priority: number): void {
    if (handle > MAX_NARROW_HANDLE) this.#partFor(priority).cells.widenHandles();
    const place =
      (priority | 0) === priority && this.#findsBucket(priority | 0)
        ? this.#buckets.append(value, handle, priority | 0) << 1
        : ((this.#ranked ?? this.#ensureRanked()).append(value, handle, priority) << 1) | RANKED;
    if (this.#index !== undefined) this.#record(handle, place);
  }

  /** Makes room for about `count` more items of `priority`. */
  reserve(count: number, priority: number): void {
    this.#partFor(priority).reserve(count);
  }

  /**
   * Appends the leading items of a batch that the backend can append in one call, with handles that
   * count up from `handle`. Returns how many it appended.
   */
  appendBatch(batch: Batch, items: ArrayLike<T>, handle: number): number {
    if (items.length < MIN_BACKEND_BATCH || handle + items.length > MAX_NARROW_HANDLE) return 0;
    const count = this.#buckets.appendBatch(this.backend, batch, items, handle);
    for (let i = 0; i < count && this.#index; i++) this.#record(handle + i, batch.cells[i] << 1);
    return count;
  }

  /** Removes the first item, and returns its value. */
  shift(): Stored<T> {
    for (; ; this.gaps--) {
      const ranked = this.#ranked;
      const value =
        ranked !== undefined && this.#comesFirst(ranked) ? ranked.shift() : this.#buckets.shift();
      if (value !== undefined) return value;
    }
  }

  /** Moves the first values to `out`, from the index `at` to its end. */
  shiftInto(out: T[], at: number): void {
    while (at < out.length && this.#ranked?.isEmpty === false) {
      const end = Math.min(at + BATCH_SIZE, out.length);
      this.#ranked.prefetch(end - at);
      while (at < end) out[at++] = fromStored(this.shift());
    }
    this.gaps -= this.#buckets.shiftInto(out, at);
  }

  /** Returns the place of the first item. */
  first(): number {
    for (; ; this.gaps--) {
      const ranked = this.#ranked;
      const isRanked = ranked !== undefined && this.#comesFirst(ranked);
      const place = isRanked ? (ranked.firstCell << 1) | RANKED : this.#buckets.firstCell << 1;
      if (this.#partOf(place).cells.values[place >> 1] !== undefined) return place;
      this.#partOf(place).shift();
    }
  }

  /** Returns the place of the item with this handle, or -1 if there is none. */
  find(handle: number): number {
    return (this.#index ??= this.#buildIndex()).find(handle, this);
  }

  holds(place: number, handle: number): boolean {
    const { values, handles } = this.#partOf(place).cells;
    return handles[place >> 1] === handle && values[place >> 1] !== undefined;
  }

  valueAt(place: number): Stored<T> {
    return this.#partOf(place).cells.values[place >> 1] as Stored<T>;
  }

  handleAt(place: number): number {
    return this.#partOf(place).cells.handles[place >> 1];
  }

  priorityAt(place: number): number {
    return this.#partOf(place).priorityOf(place >> 1);
  }

  remove(place: number): void {
    this.#partOf(place).cells.take(place >> 1);
    this.gaps++;
  }

  moveToBack(place: number, priority: number): void {
    this.append(this.valueAt(place), this.handleAt(place), priority);
    this.remove(place);
  }

  moveToFront(place: number): void {
    const gap = this.#partOf(place).openFirst(this.priorityAt(place));
    this.gaps++;
    this.#fillGap(gap, place);
  }

  /** Moves an item to just before `other`. The two must differ, and have the same priority. */
  moveBefore(place: number, other: number): void {
    const part = this.#partOf(place);
    const handle = this.handleAt(place);
    // Opening the gap may move the item itself.
    this.gaps += part.openAt(other >> 1, (cell) => {
      if (part.cells.values[cell] === undefined) return;
      const moved = (cell << 1) | (other & RANKED);
      this.#record(this.handleAt(moved), moved);
      if (this.handleAt(moved) === handle) place = moved;
    });
    this.#fillGap(other >> 1, place);
  }

  /** Returns the places of all items, in pop order. */
  places(): number[] {
    const bucketed = this.#buckets.list().map((cell) => cell << 1);
    if (this.#ranked?.isEmpty !== false) return bucketed;
    const merged = [];
    let next = 0;
    for (const cell of this.#ranked.list()) {
      const priority = this.#ranked.priorityOf(cell);
      while (next < bucketed.length && this.priorityAt(bucketed[next]) > priority) {
        merged.push(bucketed[next++]);
      }
      merged.push((cell << 1) | RANKED);
    }
    return merged.concat(bucketed.slice(next));
  }

  /** Returns the places of the items that have this priority, in no particular order. */
  placesOf(priority: number): number[] {
    if (this.#buckets.covers(priority))
      return this.#buckets.list(priority).map((cell) => cell << 1);
    return this.#ranked?.find(priority).map((cell) => (cell << 1) | RANKED) ?? [];
  }

  /** Returns new storage that has the same items, with no gaps and no more room than it needs. */
  compacted(): QueueStorage<T> {
    const storage = new QueueStorage<T>(this.backend);
    for (const place of this.places()) {
      storage.append(this.valueAt(place), this.handleAt(place), this.priorityAt(place));
    }
    return storage;
  }

  /** Moves the item at `place` to the cell `gap` of the same part. */
  #fillGap(gap: number, place: number): void {
    this.#partOf(place).cells.move(place >> 1, gap);
    const filled = (gap << 1) | (place & RANKED);
    this.#record(this.handleAt(filled), filled);
  }

  #comesFirst(ranked: RankedItems<T>): boolean {
    const buckets = this.#buckets;
    return buckets.isEmpty || (!ranked.isEmpty && ranked.topPriority > buckets.topPriority);
  }

  /** Returns whether a whole `priority` has a bucket, after making one if possible. */
  #findsBucket(priority: number): boolean {
    return this.#buckets.covers(priority) || this.#buckets.extendTo(priority);
  }

  #ensureRanked(): RankedItems<T> {
    return (this.#ranked ??= new RankedItems(this.backend));
  }

  #partFor(priority: number): Buckets<T> | RankedItems<T> {
    const hasBucket = (priority | 0) === priority && this.#findsBucket(priority);
    return hasBucket ? this.#buckets : this.#ensureRanked();
  }

  #partOf(place: number): Buckets<T> | RankedItems<T> {
    return (place & RANKED) === BUCKETED ? this.#buckets : this.#ensureRanked();
  }

  #record(handle: number, place: number): void {
    if (this.#index?.add(handle, place) === false) this.#index = undefined;
  }

  #buildIndex(): HandleIndex {
    const parts = this.#ranked ? [this.#buckets, this.#ranked] : [this.#buckets];
    // The size follows the capacity, so that the additions that fill an index pay for this scan.
    const index = new HandleIndex(this.capacity >> 1);
    parts.forEach(({ cells: { values, handles } }, part) => {
      for (let cell = 0; cell < handles.length; cell++) {
        if (values[cell] !== undefined) index.add(handles[cell], (cell << 1) | part);
      }
    });
    return index;
  }
}
