import { SlotyardError } from "../base/errors.js";
import { copyInto } from "./arrays.js";

const MIN_CAPACITY = 32;
/** V8 turns a longer array into a hash table. */
const MAX_CAPACITY = 2 ** 25;
/** A table up to this size is kept, however little it holds. */
const KEPT_CAPACITY = 2048;
/** So is one up to this size that has had to grow back, since to shrink and grow again is slow. */
const REGROWN_CAPACITY = 2 ** 17;

const NO_HANDLES = new Uint32Array(0);

/**
 * Holds a queue's values, each in a numbered slot, and finds a slot from its handle.
 *
 * A cursor goes round the table and claims the free slots of one group of 32 at a time. Unlike a
 * free list, which scatters over time, this keeps writes sequential.
 *
 * A handle is a slot's position counted over all laps, so it is never issued twice and its low bits
 * are its slot. It is written down only if its item is still there when the cursor comes back.
 */
export abstract class SlotTable<T> {
  size = 0;
  /** Below this size the table is mostly air, and worth replacing. */
  sparseBelow = 0;

  /** The length, which is the capacity, is 0 or a power of two. */
  readonly #values: (T | undefined)[] = [];
  /** The last slot of the group at the cursor, and a bit for each of its slots still to be filled. */
  #cursor = -1;
  #vacant = 0;
  /** The handle of slot 0 in this lap: a multiple of the capacity. */
  protected lapStart = 1;

  // By group: a bit for each slot that is free to claim; the bits of its last claim; and that lap.
  readonly #free: number[] = [];
  readonly #lastClaim: number[] = [];
  readonly #lastLapStart: number[] = [];

  /** By slot: the handles of items that are older than their group's last claim. */
  #oldHandles: Uint32Array | Float64Array = NO_HANDLES;
  /** The slots of items that came from an earlier table, by handle. */
  #moved: Map<number, number> | undefined;

  /** The largest capacity of any earlier table. */
  #earlierCapacity = 0;

  /** Called before the table grows. */
  protected abstract reserve(capacity: number): void;

  /** The slot for the next item. */
  vacancy(): number {
    const vacant = this.#vacant || this.#claim();
    return this.#cursor - Math.clz32(vacant & -vacant);
  }

  /** Puts `value` in the slot that `vacancy` returned, and returns its handle. */
  fill(slot: number, value: T): number {
    this.#vacant &= this.#vacant - 1;
    this.size++;
    this.#values[slot] = value;
    return this.lapStart + slot;
  }

  valueAt(slot: number): T {
    return this.#values[slot] as T;
  }

  /** Frees `slot`, and returns what it held. */
  take(slot: number): T {
    const values = this.#values;
    const value = values[slot] as T;
    values[slot] = undefined;
    this.#free[slot >> 5] |= 1 << slot;
    this.size--;
    return value;
  }

  /** The slot of the item with this handle, or -1 if it has left. */
  find(handle: number): number {
    // Items stay where they are when the table grows, so try each capacity that it has had.
    for (let capacity = this.#values.length; capacity >= MIN_CAPACITY; capacity >>= 1) {
      const slot = handle & (capacity - 1);
      if (this.#handleAt(slot) === handle) return slot;
    }
    const slot = this.#moved?.get(handle);
    return slot !== undefined && this.#handleAt(slot) === handle ? slot : -1;
  }

  /**
   * Makes this new table the successor of `earlier`: it issues none of that one's handles, and has
   * the items of `slots` in slots 0, 1, 2…, under the handles that they had.
   */
  succeed(earlier: SlotTable<T>, slots: number[]): void {
    this.lapStart = earlier.lapStart + earlier.#values.length;
    for (const slot of slots) this.fill(this.vacancy(), earlier.valueAt(slot));
    slots.forEach((from, to) => {
      const handle = earlier.#handleAt(from);
      this.#writeHandle(to, handle);
      (this.#moved ??= new Map()).set(handle, to);
    });
    this.#earlierCapacity = Math.max(earlier.#earlierCapacity, earlier.#values.length);
  }

  /** NaN, which equals no handle, for a slot with no item. */
  #handleAt(slot: number): number {
    const group = slot >> 5;
    const bit = 1 << slot;
    if (bit & (this.#free[group] | ((slot | 31) === this.#cursor ? this.#vacant : 0))) return NaN;
    return bit & this.#lastClaim[group] ? this.#lastLapStart[group] + slot : this.#oldHandles[slot];
  }

  #writeHandle(slot: number, handle: number): void {
    this.#oldHandles[slot] = handle;
    if (this.#oldHandles[slot] !== handle) {
      // The array is too short, or handles have outgrown 32 bits.
      const Handles = this.lapStart < 2 ** 32 ? Uint32Array : Float64Array;
      this.#oldHandles = copyInto(new Handles(this.#values.length), this.#oldHandles);
      this.#oldHandles[slot] = handle;
    }
    this.#lastClaim[slot >> 5] &= ~(1 << slot);
  }

  /** Moves the cursor to the next group that has free slots, and returns their bits. */
  #claim(): number {
    let group = (this.#cursor + 1) >> 5;
    while (group === this.#free.length || this.#free[group] === 0) {
      group = group === this.#free.length ? this.#finishLap() : group + 1;
    }
    const free = this.#free[group];
    for (let stayed; (stayed = this.#lastClaim[group] & ~free);) {
      const slot = (group << 5) + 31 - Math.clz32(stayed);
      this.#writeHandle(slot, this.#lastLapStart[group] + slot);
    }
    this.#free[group] = 0;
    this.#lastLapStart[group] = this.lapStart;
    this.#cursor = (group << 5) | 31;
    return (this.#vacant = this.#lastClaim[group] = free);
  }

  /** Grows the table or starts a lap, and returns the group to go on from. */
  #finishLap(): number {
    const capacity = this.#values.length;
    // With an eighth of the slots free, a lap serves enough pushes to pay for the groups it skips.
    if (capacity < MAX_CAPACITY && this.size >= capacity - (capacity >> 3)) {
      this.#grow(capacity * 2 || MIN_CAPACITY);
      return capacity >> 5;
    }
    if (this.size === capacity) {
      throw new SlotyardError(
        "ERR_FULL",
        `a queue holds at most ${capacity} items; pop some first`,
      );
    }
    // A lap that ends this empty ends the keeping of a table that grew back.
    if (this.size < sparseSizeOf(capacity)) this.sparseBelow ||= sparseSizeOf(capacity);
    this.lapStart += capacity;
    return 0;
  }

  #grow(capacity: number): void {
    this.reserve(capacity);
    this.lapStart = Math.ceil((this.lapStart + this.#values.length) / capacity) * capacity;
    this.#values.length = capacity;
    while (this.#free.length < capacity >> 5) {
      this.#free.push(-1);
      this.#lastClaim.push(0);
      this.#lastLapStart.push(0);
    }
    const hasGrownBack = capacity <= Math.min(this.#earlierCapacity, REGROWN_CAPACITY);
    this.sparseBelow = hasGrownBack ? 0 : sparseSizeOf(capacity);
  }
}

function sparseSizeOf(capacity: number): number {
  return capacity > KEPT_CAPACITY ? capacity >> 6 : 0;
}
