import { chooseBackend } from "#queue/platform";
import { checkLimit, checkOneOf, checkPriority, wrongType } from "../base/check.js";
import { SlotyardError } from "../base/errors.js";
import { type OptionNames, checkOptions } from "../model/options/unknown-options.js";
import { BATCH_SIZE, type Backend } from "./backend.js";
import { type Batch, checkList, checkPriorities, scratchBatch } from "./batches.js";
import { type Stored, fromStored, toStored } from "./cells.js";
import { CompactionPolicy } from "./compaction-policy.js";
import { portableFunctions } from "./portable-backend.js";
import { QueueStorage } from "./storage.js";

/** Options of a {@link PriorityQueue}. */
export interface PriorityQueueOptions {
  /**
   * The default is `"native"` where the addon loads, and `"portable"` elsewhere. Asking for
   * `"native"` where there is no addon throws `ERR_NO_ADDON`.
   */
  backend?: Backend | undefined;
}

const PRIORITY_QUEUE_OPTIONS: OptionNames<PriorityQueueOptions> = { backend: true };

const MAX_SIZE = 2 ** 25;

/** Validates a priority. Adding 0 turns -0 into 0, so that the two are the same priority. */
const toPriority = (value: unknown): number => checkPriority(value) + 0;

/**
 * A queue that gives out the item with the largest priority first, and among equals the oldest.
 *
 * A priority is any number but NaN. A call on one item takes amortized O(1) time for small whole
 * priorities, and at most O(log n) for any others.
 */
export class PriorityQueue<T> implements Iterable<T> {
  #storage: QueueStorage<T>;
  readonly #policy = new CompactionPolicy();
  #size = 0;
  #lastHandle = 0;

  /**
   * A queue of steady size fills with items of low priority, so most new items are the next to
   * leave. Such an item skips `#storage` and waits here. It is always the newest item, was pushed
   * directly after a pop, and has a higher priority than all others.
   */
  #lead: Stored<T> | undefined;
  #leadPriority = 0;
  /** Whether there is a lead, or the next item may become one. */
  #followsPop = false;
  /** While `#followsPop` is true, no priority in `#storage` is above this. */
  #ceiling = Infinity;
  /** The priority of the last item that came after a pop and did not become the lead. */
  #lastStoredPriority = -Infinity;

  constructor(options: PriorityQueueOptions = {}) {
    const { backend } = checkOptions("PriorityQueue", options, PRIORITY_QUEUE_OPTIONS);
    if (backend !== undefined) checkOneOf("backend", backend, ["native", "portable"]);
    this.#storage = new QueueStorage(chooseBackend(backend));
  }

  /** The backend in use. */
  get backend(): Backend {
    return this.#storage.backend === portableFunctions ? "portable" : "native";
  }

  /** How many items are queued. */
  get size(): number {
    return this.#size;
  }

  /**
   * Adds an item at the back of its priority.
   *
   * @returns The item's handle: a positive whole number that this queue never issues again.
   */
  push(value: T, priority = 0): number {
    priority = toPriority(priority);
    if (this.#size >= this.#policy.grownSize) this.#growTo(this.#size + 1);
    if (!(this.#followsPop && this.#becomesLead(value, priority))) {
      this.#storage.append(toStored(value), this.#lastHandle + 1, priority);
    }
    this.#size++;
    return ++this.#lastHandle;
  }

  /**
   * Adds several items, with one priority for all or one for each. If any priority is not valid, no
   * item is added.
   */
  pushAll(values: ArrayLike<T>, priorities: number | ArrayLike<number> = 0): number[] {
    const list = checkList("values", "an array", values);
    const { length } = list;
    const checked = checkPriorities(priorities, length);
    const handles = new Array<number>(length);
    const batch = scratchBatch();
    for (let start = 0; start < length; start += BATCH_SIZE) {
      // Reading the caller's array can run the caller's code, so it is copied before any change.
      const items = list.slice(start, Math.min(start + BATCH_SIZE, length));
      if (typeof checked === "number") batch.priorities.fill(checked, 0, items.length);
      else batch.priorities.set(checked.subarray(start, start + items.length));
      this.#pushBatch(batch, items, length - start);
      const firstHandle = this.#lastHandle - items.length + 1;
      for (let i = 0; i < items.length; i++) handles[start + i] = firstHandle + i;
    }
    return handles;
  }

  /** Removes and returns the first item, or `undefined` if there is none. */
  pop(): T | undefined {
    if (this.#size === 0) return undefined;
    const value = this.#shift();
    this.#followsPop = true;
    if (--this.#size <= this.#policy.drainedSize) this.#onDrained();
    return value;
  }

  /** Removes and returns the first `count` items, or all if there are fewer. */
  popMany(count: number): T[] {
    const values = new Array<T>(Math.min(checkLimit("count", count, 0), this.#size));
    if (values.length === 0) return values;
    // The first item may be the lead, and moving that to the storage could run out of memory.
    values[0] = this.#shift();
    this.#storage.shiftInto(values, 1);
    this.#onRemoved(values.length);
    return values;
  }

  /** The item that `pop` would return. */
  peek(): T | undefined {
    if (this.#size === 0) return undefined;
    const lead = this.#lead;
    return fromStored(lead === undefined ? this.#storage.valueAt(this.#storage.first()) : lead);
  }

  /** The priority of the item that `pop` would return. */
  peekPriority(): number | undefined {
    if (this.#size === 0) return undefined;
    const storage = this.#storage;
    return this.#lead === undefined ? storage.priorityAt(storage.first()) : this.#leadPriority;
  }

  /** An item's priority, or `undefined` if it is no longer queued. */
  priorityOf(handle: number): number | undefined {
    const place = this.#placeOf(handle);
    return place < 0 ? undefined : this.#storage.priorityAt(place);
  }

  /** Removes an item. Returns false if it is no longer queued. */
  remove(handle: number): boolean {
    const place = this.#placeOf(handle);
    if (place < 0) return false;
    this.#storage.remove(place);
    this.#onRemoved(1);
    return true;
  }

  /**
   * Moves an item to the back of `priority`, even if it has that priority already. Its handle stays
   * valid. Returns false if it is no longer queued.
   */
  setPriority(handle: number, priority: number): boolean {
    priority = toPriority(priority);
    const place = this.#placeOf(handle);
    if (place < 0) return false;
    this.#storage.moveToBack(place, priority);
    this.#checkGaps();
    return true;
  }

  /** Moves an item to the front of its priority. Returns false if it is no longer queued. */
  moveToFront(handle: number): boolean {
    const place = this.#placeOf(handle);
    if (place < 0) return false;
    this.#storage.moveToFront(place);
    this.#checkGaps();
    return true;
  }

  /** Moves an item to the back of its priority. Returns false if it is no longer queued. */
  moveToBack(handle: number): boolean {
    const priority = this.priorityOf(handle);
    return priority !== undefined && this.setPriority(handle, priority);
  }

  /**
   * Moves an item to just before `other`. Returns false, and moves nothing, unless they are two
   * queued items of the same priority.
   */
  moveBefore(handle: number, other: number): boolean {
    const storage = this.#storage;
    const place = this.#placeOf(handle);
    const next = this.#placeOf(other);
    if (place < 0 || next < 0 || place === next) return false;
    if (storage.priorityAt(place) !== storage.priorityAt(next)) return false;
    storage.moveBefore(place, next);
    this.#checkGaps();
    return true;
  }

  /** Removes every item, or those with exactly this priority. Returns how many it removed. */
  clear(priority?: number): number {
    const size = this.#size;
    if (priority === undefined) {
      this.#size = 0;
      this.#lead = undefined;
      this.#storage = new QueueStorage(this.#storage.backend);
      this.#policy.noteCleared();
      return size;
    }
    const places = this.#settledStorage().placesOf(toPriority(priority));
    for (const place of places) this.#storage.remove(place);
    this.#onRemoved(places.length);
    return places.length;
  }

  /** Iterates over a snapshot of the items, in the order that `pop` would return them. */
  [Symbol.iterator](): IterableIterator<T> {
    const storage = this.#settledStorage();
    const values = storage.places().map((place) => fromStored(storage.valueAt(place)));
    return values.values();
  }

  #shift(): T {
    const lead = this.#lead;
    if (lead === undefined) return fromStored(this.#storage.shift());
    this.#lead = undefined;
    return fromStored(lead);
  }

  /** Makes a new item the lead, if it can be. Otherwise it leaves the queue without a lead. */
  #becomesLead(value: T, priority: number): boolean {
    if (this.#lead === undefined) {
      // Falling priorities, such as negated timestamps, never make a lead, so they skip the search.
      const mayLead = priority >= this.#lastStoredPriority;
      if (mayLead && priority < this.#ceiling) this.#ceiling = this.#storage.topPriority;
      if (priority === this.#ceiling) return false;
      if (priority > this.#ceiling) {
        this.#lead = toStored(value);
        this.#leadPriority = priority;
        return true;
      }
    }
    this.#lastStoredPriority = priority;
    this.#settledStorage();
    return false;
  }

  /** Returns the storage, after moving the lead into it. */
  #settledStorage(): QueueStorage<T> {
    if (this.#lead !== undefined) {
      this.#storage.append(this.#lead, this.#lastHandle, this.#leadPriority);
      this.#lead = undefined;
    }
    this.#followsPop = false;
    this.#ceiling = Infinity;
    return this.#storage;
  }

  /** Adds `items`, which are the first of the `remaining` items of a `pushAll`. */
  #pushBatch(batch: Batch, items: ArrayLike<T>, remaining: number): void {
    const storage = this.#settledStorage();
    const size = this.#size + remaining;
    if (size > this.#policy.grownSize) this.#growTo(size);
    storage.reserve(remaining, batch.priorities[0] + 0);
    const appended = storage.appendBatch(batch, items, this.#lastHandle + 1);
    this.#size += appended;
    this.#lastHandle += appended;
    for (let i = appended; i < items.length; i++) {
      storage.append(toStored(items[i]), this.#lastHandle + 1, batch.priorities[i] + 0);
      this.#size++;
      this.#lastHandle++;
    }
  }

  #placeOf(handle: number): number {
    if (typeof handle === "number") return this.#settledStorage().find(handle);
    throw wrongType("handle", "a number that push returned", handle);
  }

  #growTo(size: number): void {
    if (size > MAX_SIZE) {
      throw new SlotyardError(
        "ERR_FULL",
        `a queue holds at most ${MAX_SIZE} items; pop some first`,
      );
    }
    this.#policy.noteGrowth(size);
  }

  #onRemoved(count: number): void {
    this.#size -= count;
    if (this.#size <= this.#policy.drainedSize) this.#onDrained();
    this.#checkGaps();
  }

  #onDrained(): void {
    if (this.#policy.shouldShrink(this.#lastHandle)) this.#compact();
  }

  #checkGaps(): void {
    if (this.#policy.shouldCloseGaps(this.#storage.gaps, this.#size)) this.#compact();
  }

  #compact(): void {
    try {
      this.#storage = this.#storage.compacted();
    } catch {
      // There is no memory for a copy. The old storage is intact, and the caller's call succeeded.
      this.#policy.noteFailure(this.#storage.gaps);
    }
  }
}
