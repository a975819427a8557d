import { SlotyardError } from "../base/errors.js";
import { NO_FLOATS, copyInto } from "./arrays.js";

const MIN_CAPACITY = 8;
/** V8 ends the process rather than make an array twice as long. */
const MAX_CAPACITY = 2 ** 26;
/** A table up to this size is kept, however little it holds. */
const KEPT_CAPACITY = 2048;

/**
 * Holds a queue's values, each in a numbered slot, and finds a slot from its handle.
 *
 * A cursor goes round the table and takes the next free slot. Unlike a free list, which scatters
 * over time, this keeps writes sequential. A handle is the cursor's position counted over all laps,
 * so it is never issued twice, and its low bits are its slot.
 */
export class SlotTable<T> {
  size = 0;
  /** Below this size the table is mostly air, and worth replacing with {@link SlotTable.packed}. */
  sparseBelow = 0;

  #values: (T | undefined)[] = [];
  /** The handle of each slot's item; 0 in a free slot. The length is 0 or a power of two. */
  #handles = NO_FLOATS;
  #cursor = 0;
  /** The handle of slot 0 in this lap: a multiple of the capacity. */
  #lapStart = 1;
  /** The slots of items that came from an earlier table, by handle. */
  #moved: Map<number, number> | undefined;

  get capacity(): number {
    return this.#handles.length;
  }

  /** The slot for the next item. `listener` hears of a new capacity before the table grows. */
  vacancy(listener: { reserve(capacity: number): void }): number {
    for (;;) {
      const handles = this.#handles;
      for (let slot = this.#cursor; slot < handles.length; slot++) {
        if (handles[slot] === 0) return slot;
      }
      this.#startLap(listener);
    }
  }

  /** Puts `value` in the slot that `vacancy` returned, and returns its handle. */
  fill(slot: number, value: T): number {
    this.#values[slot] = value;
    this.#cursor = slot + 1;
    this.size++;
    return (this.#handles[slot] = this.#lapStart + slot);
  }

  valueAt(slot: number): T {
    return this.#values[slot] as T;
  }

  /** Frees `slot`, and returns what it held. */
  take(slot: number): T {
    const value = this.#values[slot] as T;
    this.#values[slot] = undefined;
    this.#handles[slot] = 0;
    this.size--;
    return value;
  }

  /** The slot of the item with this handle, or -1 if it has left. */
  find(handle: number): number {
    const handles = this.#handles;
    if (handle === 0) return -1;
    // Items stay where they are when the table grows, so try each capacity that it has had.
    for (let capacity = handles.length; capacity >= MIN_CAPACITY; capacity >>= 1) {
      const slot = handle & (capacity - 1);
      if (handles[slot] === handle) return slot;
    }
    const slot = this.#moved?.get(handle);
    return slot !== undefined && handles[slot] === handle ? slot : -1;
  }

  /** A small table that has the items of `slots` in slots 0, 1, 2…, under the same handles. */
  packed(slots: number[]): SlotTable<T> {
    const table = new SlotTable<T>();
    table.#lapStart = this.#lapStart + this.capacity;
    if (slots.length === 0) return table;

    table.#grow(Math.max(MIN_CAPACITY, 2 ** (32 - Math.clz32(slots.length))));
    table.#moved = new Map();
    for (const slot of slots) {
      table.#values[table.size] = this.#values[slot];
      table.#handles[table.size] = this.#handles[slot];
      table.#moved.set(this.#handles[slot], table.size++);
    }
    return table;
  }

  #startLap(listener: { reserve(capacity: number): void }): void {
    const { capacity, size } = this;
    // With an eighth of the slots free, a lap serves enough pushes to pay for the slots it skips.
    if (size < capacity - (capacity >> 3)) {
      this.#lapStart += capacity;
      this.#cursor = 0;
    } else if (capacity < MAX_CAPACITY) {
      const larger = capacity * 2 || MIN_CAPACITY;
      listener.reserve(larger);
      this.#grow(larger);
    } else {
      throw new SlotyardError("ERR_FULL", `a queue cannot grow past ${size} items; pop some first`);
    }
  }

  #grow(capacity: number): void {
    const before = this.capacity;
    this.#handles = copyInto(new Float64Array(capacity), this.#handles);
    this.#values = this.#values.concat(new Array<undefined>(capacity - before));
    this.#lapStart = Math.ceil((this.#lapStart + before) / capacity) * capacity;
    this.#cursor = before;
    this.sparseBelow = capacity > KEPT_CAPACITY ? capacity >> 6 : 0;
  }
}
