import { SlotyardError } from "../base/errors.js";
import { copyInto } from "./arrays.js";

const MIN_SLOTS = 32;
/** The largest capacity. V8 would turn a longer array into a hash table. */
const MAX_SLOTS = 2 ** 25;
/** A table up to this size is never shrunk, however few items it holds. */
const MAX_UNSHRUNK_SLOTS = 2048;
/**
 * A table up to this size is also not shrunk if it has grown back after an earlier shrink, because
 * repeated shrinking and growing is slow. `#finishLap` ends this exemption.
 */
const MAX_REGROWN_SLOTS = 2 ** 17;

const NO_HANDLES = new Uint32Array(0);

/**
 * Holds a queue's values, each in a numbered slot, and finds a slot from its handle.
 *
 * Slots form groups of 32. A cursor cycles through the groups, and claims all the free slots of one
 * group at a time. One pass over the table is called a lap. This keeps writes sequential, whereas a
 * free list would scatter them over time.
 *
 * A handle is `lapStart + slot`, so no handle is issued twice, and a handle's low bits are its
 * slot. A handle can normally be computed from its group's last claim. It is stored in
 * `#oldHandles` only if its item is still queued when the cursor claims that group again.
 */
export abstract class SlotTable<T> {
  size = 0;
  /** When `size` falls below this, the table is mostly empty and should be replaced. */
  shrinkThreshold = 0;

  /** The values, by slot. The array's length is the capacity, which is 0 or a power of two. */
  readonly #values: (T | undefined)[] = [];
  /** The last slot of the group that was claimed most recently. */
  #cursor = -1;
  /** A bit for each claimed slot of that group that has not been filled yet. */
  #unfilledBits = 0;
  /** The handle of slot 0 in this lap: a multiple of the capacity. */
  protected lapStart = 1;

  // These arrays are indexed by group. They hold a bit for each slot that is free to claim, a bit
  // for each slot that the group's last claim took, and the `lapStart` at the time of that claim.
  readonly #freeBits: number[] = [];
  readonly #lastClaimBits: number[] = [];
  readonly #lastLapStart: number[] = [];

  /** The handles of items that are older than their group's last claim, indexed by slot. */
  #oldHandles: Uint32Array | Float64Array = NO_HANDLES;
  /** The slots of items that came from an earlier table, by handle. */
  #migratedSlots: Map<number, number> | undefined;

  /** The largest capacity of any earlier table. */
  #earlierCapacity = 0;

  /** Called before the table grows. */
  protected abstract reserve(capacity: number): void;

  /** Returns the slot for the next item. The slot stays free until `fill` is called. */
  nextFreeSlot(): number {
    const unfilled = this.#unfilledBits || this.#claimNextGroup();
    return this.#cursor - Math.clz32(unfilled & -unfilled);
  }

  /** Puts `value` in the slot that `nextFreeSlot` returned, and returns its handle. */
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

  /** Returns the slot of the item with this handle, or -1 if the item is no longer queued. */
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
   * Copies the items in `slots` from `earlier` into slots 0, 1, 2… of this new table. The items
   * keep their handles, and this table never issues a handle that `earlier` issued.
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

  /** Returns the handle of the item in `slot`, or NaN, which equals no handle, if it is empty. */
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

  /** Grows the table or starts a new lap, and returns the group at which to continue. */
  #finishLap(): number {
    const capacity = this.#values.length;
    // The table grows unless an eighth of its slots are free. With that many free, a lap serves
    // enough pushes to amortize the cost of skipping full groups.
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
    // A table that grew back may shrink again once it ends a lap nearly empty.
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
