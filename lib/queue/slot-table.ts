import { SlotyardError } from "../base/errors.js";
import { copyInto } from "./arrays.js";

const MIN_SLOTS = 32;
/** V8 turns a longer array into a hash table. */
const MAX_SLOTS = 2 ** 25;
/** A table up to this size is kept, however little it holds. */
const MAX_UNSHRUNK_SLOTS = 2048;
/** So is one up to this size that has had to grow back, since to shrink and grow again is slow. */
const MAX_REGROWN_SLOTS = 2 ** 17;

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
  shrinkThreshold = 0;

  /** The length, which is the capacity, is 0 or a power of two. */
  readonly #values: (T | undefined)[] = [];
  /** The last slot of the group at the cursor, and a bit for each of its slots still to be filled. */
  #cursor = -1;
  #unfilledBits = 0;
  /** The handle of slot 0 in this lap: a multiple of the capacity. */
  protected lapStart = 1;

  // By group: a bit for each slot that is free to claim; the bits of its last claim; and that lap.
  readonly #freeBits: number[] = [];
  readonly #lastClaimBits: number[] = [];
  readonly #lastLapStart: number[] = [];

  /** By slot: the handles of items that are older than their group's last claim. */
  #oldHandles: Uint32Array | Float64Array = NO_HANDLES;
  /** The slots of items that came from an earlier table, by handle. */
  #migratedSlots: Map<number, number> | undefined;

  /** The largest capacity of any earlier table. */
  #earlierCapacity = 0;

  /** Called before the table grows. */
  protected abstract reserve(capacity: number): void;

  /** The slot for the next item. */
  nextFreeSlot(): number {
    const unfilled = this.#unfilledBits || this.#claimNextGroup();
    return this.#cursor - Math.clz32(unfilled & -unfilled);
  }

  /** Puts `value` in the slot that `vacancy` returned, and returns its handle. */
  fill(slot: number, value: T): number {
    this.#unfilledBits &= this.#unfilledBits - 1;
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
    this.#freeBits[slot >> 5] |= 1 << slot;
    this.size--;
    return value;
  }

  /** The slot of the item with this handle, or -1 if it has left. */
  find(handle: number): number {
    // Items stay where they are when the table grows, so try each capacity that it has had.
    for (let capacity = this.#values.length; capacity >= MIN_SLOTS; capacity >>= 1) {
      const slot = handle & (capacity - 1);
      if (this.#handleAt(slot) === handle) return slot;
    }
    const slot = this.#migratedSlots?.get(handle);
    return slot !== undefined && this.#handleAt(slot) === handle ? slot : -1;
  }

  /**
   * Makes this new table the successor of `earlier`: it issues none of that one's handles, and has
   * the items of `slots` in slots 0, 1, 2…, under the handles that they had.
   */
  migrateFrom(earlier: SlotTable<T>, slots: number[]): void {
    this.lapStart = earlier.lapStart + earlier.#values.length;
    for (const slot of slots) this.fill(this.nextFreeSlot(), earlier.valueAt(slot));
    slots.forEach((from, to) => {
      const handle = earlier.#handleAt(from);
      this.#writeHandle(to, handle);
      (this.#migratedSlots ??= new Map()).set(handle, to);
    });
    this.#earlierCapacity = Math.max(earlier.#earlierCapacity, earlier.#values.length);
  }

  /** NaN, which equals no handle, for a slot with no item. */
  #handleAt(slot: number): number {
    const group = slot >> 5;
    const bit = 1 << slot;
    if (bit & (this.#freeBits[group] | ((slot | 31) === this.#cursor ? this.#unfilledBits : 0)))
      return NaN;
    return bit & this.#lastClaimBits[group]
      ? this.#lastLapStart[group] + slot
      : this.#oldHandles[slot];
  }

  #writeHandle(slot: number, handle: number): void {
    this.#oldHandles[slot] = handle;
    if (this.#oldHandles[slot] !== handle) {
      // The array is too short, or handles have outgrown 32 bits.
      const Handles = this.lapStart < 2 ** 32 ? Uint32Array : Float64Array;
      this.#oldHandles = copyInto(new Handles(this.#values.length), this.#oldHandles);
      this.#oldHandles[slot] = handle;
    }
    this.#lastClaimBits[slot >> 5] &= ~(1 << slot);
  }

  /** Moves the cursor to the next group that has free slots, and returns their bits. */
  #claimNextGroup(): number {
    let group = (this.#cursor + 1) >> 5;
    while (group === this.#freeBits.length || this.#freeBits[group] === 0) {
      group = group === this.#freeBits.length ? this.#finishLap() : group + 1;
    }
    const free = this.#freeBits[group];
    for (let survivorBits; (survivorBits = this.#lastClaimBits[group] & ~free);) {
      const slot = (group << 5) + 31 - Math.clz32(survivorBits);
      this.#writeHandle(slot, this.#lastLapStart[group] + slot);
    }
    this.#freeBits[group] = 0;
    this.#lastLapStart[group] = this.lapStart;
    this.#cursor = (group << 5) | 31;
    return (this.#unfilledBits = this.#lastClaimBits[group] = free);
  }

  /** Grows the table or starts a lap, and returns the group to go on from. */
  #finishLap(): number {
    const capacity = this.#values.length;
    // With an eighth of the slots free, a lap serves enough pushes to pay for the groups it skips.
    if (capacity < MAX_SLOTS && this.size >= capacity - (capacity >> 3)) {
      this.#grow(capacity * 2 || MIN_SLOTS);
      return capacity >> 5;
    }
    if (this.size === capacity) {
      throw new SlotyardError(
        "ERR_FULL",
        `a queue holds at most ${capacity} items; pop some first`,
      );
    }
    // A lap that ends this empty ends the keeping of a table that grew back.
    if (this.size < shrinkThresholdFor(capacity))
      this.shrinkThreshold ||= shrinkThresholdFor(capacity);
    this.lapStart += capacity;
    return 0;
  }

  #grow(capacity: number): void {
    this.reserve(capacity);
    this.lapStart = Math.ceil((this.lapStart + this.#values.length) / capacity) * capacity;
    this.#values.length = capacity;
    while (this.#freeBits.length < capacity >> 5) {
      this.#freeBits.push(-1);
      this.#lastClaimBits.push(0);
      this.#lastLapStart.push(0);
    }
    const hasGrownBack = capacity <= Math.min(this.#earlierCapacity, MAX_REGROWN_SLOTS);
    this.shrinkThreshold = hasGrownBack ? 0 : shrinkThresholdFor(capacity);
  }
}

function shrinkThresholdFor(capacity: number): number {
  return capacity > MAX_UNSHRUNK_SLOTS ? capacity >> 6 : 0;
}
