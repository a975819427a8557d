import { chooseStorageFactory } from "#queue/platform";
import { checkLimit, checkOneOf, checkPriority, wrongType } from "../base/check.js";
import { type OptionNames, checkOptions } from "../model/options/unknown-options.js";
import type { Backend, StorageFactory, QueueStorage } from "./storage.js";

/** Options of a {@link PriorityQueue}. */
export interface PriorityQueueOptions {
  /**
   * The default is `"native"` where the addon loads, and `"portable"` elsewhere. Asking for
   * `"native"` where there is no addon throws `ERR_NO_ADDON`.
   */
  backend?: Backend | undefined;
}

const PRIORITY_QUEUE_OPTIONS: OptionNames<PriorityQueueOptions> = { backend: true };

/** Validates a priority. Adding 0 turns -0 into 0, so that the two are the same priority. */
const toPriority = (value: unknown): number => checkPriority(value) + 0;

/**
 * A queue that gives out the item with the largest priority first, and among equals the oldest.
 *
 * A priority is any number but NaN. A call on one item takes amortized O(1) time for whole
 * priorities from -32768 to 32767, and O(log k) with k distinct other priorities in the queue.
 */
export class PriorityQueue<T> implements Iterable<T> {
  readonly #factory: StorageFactory;
  #storage: QueueStorage<T>;

  constructor(options: PriorityQueueOptions = {}) {
    const { backend } = checkOptions("PriorityQueue", options, PRIORITY_QUEUE_OPTIONS);
    if (backend !== undefined) checkOneOf("backend", backend, ["native", "portable"]);
    this.#factory = chooseStorageFactory(backend);
    this.#storage = this.#factory.create();
  }

  /** The backend in use. */
  get backend(): Backend {
    return this.#factory.backend;
  }

  /** How many items are queued. */
  get size(): number {
    return this.#storage.size;
  }

  /**
   * Adds an item at the back of its priority.
   *
   * @returns The item's handle: a positive whole number that this queue never issues again.
   */
  push(value: T, priority = 0): number {
    priority = toPriority(priority);
    const storage = this.#storage;
    const slot = storage.nextFreeSlot();
    storage.link(slot, priority);
    return storage.fill(slot, value);
  }

  /**
   * Adds several items, with one priority for all or one for each. If any priority is not valid, no
   * item is added.
   */
  pushAll(values: ArrayLike<T>, priorities: number | ArrayLike<number> = 0): number[] {
    const { length } = checkArrayLike("values", "an array", values);
    const isShared = typeof priorities === "number";
    if (isShared) {
      checkPriority(priorities);
    } else if (checkArrayLike("priorities", "a number or an array", priorities).length === length) {
      for (let i = 0; i < length; i++) checkPriority(priorities[i]);
    } else {
      throw new RangeError(`priorities must have length ${length}; got ${priorities.length}`);
    }
    const handles = new Array<number>(length);
    for (let i = 0; i < length; i++) {
      handles[i] = this.push(values[i], isShared ? priorities : priorities[i]);
    }
    return handles;
  }

  /** Removes and returns the first item, or `undefined` if there is none. */
  pop(): T | undefined {
    const storage = this.#storage;
    if (storage.size === 0) return undefined;
    const value = storage.take(storage.unlinkFirst());
    if (storage.size < storage.shrinkThreshold) this.#shrink();
    return value;
  }

  /** Removes and returns the first `count` items, or all if there are fewer. */
  popMany(count: number): T[] {
    const values = new Array<T>(Math.min(checkLimit("count", count, 0), this.size));
    for (let i = 0; i < values.length; i++) values[i] = this.pop() as T;
    return values;
  }

  /** The item that `pop` would return. */
  peek(): T | undefined {
    return this.#storage.size === 0 ? undefined : this.#storage.valueAt(this.#storage.firstSlot());
  }

  /** The priority of the item that `pop` would return. */
  peekPriority(): number | undefined {
    return this.#storage.size === 0 ? undefined : this.#storage.firstPriority();
  }

  /** An item's priority, or `undefined` if it is no longer queued. */
  priorityOf(handle: number): number | undefined {
    const slot = this.#slotOf(handle);
    return slot < 0 ? undefined : this.#storage.priorityOf(slot);
  }

  /** Removes an item. Returns false if it is no longer queued. */
  remove(handle: number): boolean {
    const slot = this.#slotOf(handle);
    if (slot >= 0) this.#removeSlots([slot]);
    return slot >= 0;
  }

  /**
   * Moves an item to the back of `priority`, even if it has that priority already. Its handle stays
   * valid. Returns false if it is no longer queued.
   */
  setPriority(handle: number, priority: number): boolean {
    priority = toPriority(priority);
    const slot = this.#slotOf(handle);
    if (slot >= 0) this.#storage.relink(slot, priority);
    return slot >= 0;
  }

  /** Moves an item to the front of its priority. Returns false if it is no longer queued. */
  moveToFront(handle: number): boolean {
    const slot = this.#slotOf(handle);
    if (slot >= 0) this.#storage.moveToFront(slot);
    return slot >= 0;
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
    const slot = this.#slotOf(handle);
    const next = this.#slotOf(other);
    if (slot < 0 || next < 0 || slot === next) return false;
    if (storage.priorityOf(slot) !== storage.priorityOf(next)) return false;
    storage.moveBefore(slot, next);
    return true;
  }

  /** Removes every item, or those with exactly this priority. Returns how many it removed. */
  clear(priority?: number): number {
    const { size } = this;
    if (priority === undefined) this.#rebuild([]);
    else this.#removeSlots(this.#storage.slots(toPriority(priority)));
    return size - this.size;
  }

  /** Iterates over a snapshot of the items, in the order that `pop` would return them. */
  [Symbol.iterator](): IterableIterator<T> {
    const values = this.#storage.slots().map((slot) => this.#storage.valueAt(slot));
    return values.values();
  }

  #slotOf(handle: number): number {
    if (typeof handle === "number") return this.#storage.find(handle);
    throw wrongType("handle", "a number that push returned", handle);
  }

  #removeSlots(slots: number[]): void {
    const storage = this.#storage;
    for (const slot of slots) {
      storage.unlink(slot);
      storage.take(slot);
    }
    if (storage.size < storage.shrinkThreshold) this.#shrink();
  }

  #shrink(): void {
    try {
      this.#rebuild(this.#storage.slots());
    } catch {
      // There was no memory for the copy. The removal itself has succeeded, so the error is
      // ignored, and shrinking is tried again at half the size.
      this.#storage.shrinkThreshold >>= 1;
    }
  }

  /** Replaces the storage with a new one that holds only the items in `slots`. */
  #rebuild(slots: number[]): void {
    const storage = this.#factory.create<T>();
    storage.migrateFrom(this.#storage, slots);
    slots.forEach((slot, i) => storage.link(i, this.#storage.priorityOf(slot)));
    this.#storage.close?.();
    this.#storage = storage;
  }
}

function checkArrayLike<L extends ArrayLike<unknown>>(name: string, allowed: string, list: L): L {
  if (Array.isArray(list) || (ArrayBuffer.isView(list) && "length" in list)) return list;
  throw wrongType(name, allowed, list);
}
