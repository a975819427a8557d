import { chooseEngine } from "#queue/platform";
import { checkLimit, checkOneOf, checkPriority, wrongType } from "../base/check.js";
import { type OptionNames, checkOptions } from "../model/options/unknown-options.js";
import type { Backend, Engine, Order } from "./storage.js";

/** Options of a {@link PriorityQueue}. */
export interface PriorityQueueOptions {
  /**
   * The default is `"native"` where the addon loads, and `"portable"` elsewhere. Asking for
   * `"native"` where there is no addon throws `ERR_NO_ADDON`.
   */
  backend?: Backend | undefined;
}

const OPTIONS: OptionNames<PriorityQueueOptions> = { backend: true };

/** Adding 0 turns -0 into 0, which makes them one priority. */
const toPriority = (value: unknown): number => checkPriority(value) + 0;

/**
 * A queue that gives out the item with the largest priority first, and among equals the oldest.
 *
 * A priority is any number but NaN. A call on one item takes amortized O(1) time for whole
 * priorities from -32768 to 32767, and O(log k) with k distinct other priorities in the queue.
 */
export class PriorityQueue<T> implements Iterable<T> {
  readonly #engine: Engine;
  #order: Order<T>;

  constructor(options: PriorityQueueOptions = {}) {
    const { backend } = checkOptions("PriorityQueue", options, OPTIONS);
    if (backend !== undefined) checkOneOf("backend", backend, ["native", "portable"]);
    this.#engine = chooseEngine(backend);
    this.#order = this.#engine.createOrder();
  }

  /** The backend in use. */
  get backend(): Backend {
    return this.#engine.backend;
  }

  /** How many items are queued. */
  get size(): number {
    return this.#order.size;
  }

  /**
   * Adds an item at the back of its priority.
   *
   * @returns The item's handle: a positive whole number that this queue never issues again.
   */
  push(value: T, priority = 0): number {
    priority = toPriority(priority);
    const order = this.#order;
    const slot = order.vacancy();
    order.link(slot, priority);
    return order.fill(slot, value);
  }

  /**
   * Adds several items, with one priority for all or one for each. If any priority is not valid,
   * none is added.
   *
   * @returns Their handles, in the order of `values`.
   */
  pushAll(values: ArrayLike<T>, priorities: number | ArrayLike<number> = 0): number[] {
    const { length } = checkList("values", "an array", values);
    const shared = typeof priorities === "number";
    if (shared) {
      checkPriority(priorities);
    } else if (checkList("priorities", "a number or an array", priorities).length === length) {
      for (let i = 0; i < length; i++) checkPriority(priorities[i]);
    } else {
      throw new RangeError(`priorities must have length ${length}; got ${priorities.length}`);
    }
    const handles = new Array<number>(length);
    for (let i = 0; i < length; i++) {
      handles[i] = this.push(values[i], shared ? priorities : priorities[i]);
    }
    return handles;
  }

  /** Removes and returns the first item, or `undefined` if there is none. */
  pop(): T | undefined {
    const order = this.#order;
    if (order.size === 0) return undefined;
    const value = order.take(order.unlinkFirst());
    if (order.size < order.sparseBelow) this.#shrink();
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
    return this.#order.size === 0 ? undefined : this.#order.valueAt(this.#order.first());
  }

  /** The priority of the item that `pop` would return. */
  peekPriority(): number | undefined {
    return this.#order.size === 0 ? undefined : this.#order.firstPriority();
  }

  /** An item's priority, or `undefined` if it is no longer queued. */
  priorityOf(handle: number): number | undefined {
    const slot = this.#find(handle);
    return slot < 0 ? undefined : this.#order.priorityOf(slot);
  }

  /** Removes an item. Returns false if it is no longer queued. */
  remove(handle: number): boolean {
    const slot = this.#find(handle);
    if (slot >= 0) this.#drop([slot]);
    return slot >= 0;
  }

  /**
   * Moves an item to the back of `priority`, even if it has that priority already. Its handle stays
   * valid. Returns false if it is no longer queued.
   */
  setPriority(handle: number, priority: number): boolean {
    priority = toPriority(priority);
    const slot = this.#find(handle);
    if (slot >= 0) this.#order.relink(slot, priority);
    return slot >= 0;
  }

  /** Moves an item to the front of its priority. Returns false if it is no longer queued. */
  moveToFront(handle: number): boolean {
    const slot = this.#find(handle);
    if (slot >= 0) this.#order.moveToFront(slot);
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
    const order = this.#order;
    const slot = this.#find(handle);
    const next = this.#find(other);
    if (slot < 0 || next < 0 || slot === next) return false;
    if (order.priorityOf(slot) !== order.priorityOf(next)) return false;
    order.moveBefore(slot, next);
    return true;
  }

  /** Removes every item, or those with exactly this priority. Returns how many it removed. */
  clear(priority?: number): number {
    const { size } = this;
    if (priority === undefined) this.#rebuild([]);
    else this.#drop(this.#order.slots(toPriority(priority)));
    return size - this.size;
  }

  /** The items in the order that `pop` would return them. Later changes do not affect it. */
  [Symbol.iterator](): IterableIterator<T> {
    const values = this.#order.slots().map((slot) => this.#order.valueAt(slot));
    return values.values();
  }

  #find(handle: number): number {
    if (typeof handle === "number") return this.#order.find(handle);
    throw wrongType("handle", "a number that push returned", handle);
  }

  #drop(slots: number[]): void {
    const order = this.#order;
    for (const slot of slots) {
      order.unlink(slot);
      order.take(slot);
    }
    if (order.size < order.sparseBelow) this.#shrink();
  }

  #shrink(): void {
    try {
      this.#rebuild(this.#order.slots());
    } catch {
      // There is no memory for the copy. The call that got here has succeeded, so try again later.
      this.#order.sparseBelow >>= 1;
    }
  }

  /** Moves the items in `slots` to storage that fits them, and lets go of everything else. */
  #rebuild(slots: number[]): void {
    const order = this.#engine.createOrder<T>();
    order.succeed(this.#order, slots);
    slots.forEach((slot, i) => order.link(i, this.#order.priorityOf(slot)));
    this.#order.close?.();
    this.#order = order;
  }
}

function checkList<L extends ArrayLike<unknown>>(name: string, allowed: string, list: L): L {
  if (Array.isArray(list) || (ArrayBuffer.isView(list) && "length" in list)) return list;
  throw wrongType(name, allowed, list);
}
