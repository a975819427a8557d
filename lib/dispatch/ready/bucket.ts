import type { Branch } from "./branch.js";
import { Heap } from "../../base/collections/heap.js";
import { type Item, startsBefore } from "../item.js";
import type { Line } from "./item-queue.js";

/** Waiting work that must pass the same gates, so that if its head cannot start, none of it can. */
export class Group {
  readonly isBranch = false;
  /** The branch of the last gate that it must pass. */
  parent: Branch;
  /** The first item that has not been skipped. */
  head: Item | undefined = undefined;
  position = 0;

  readonly #line: Line;
  /** Items with a place that the line cannot give them: handed back, or skipped earlier. */
  #returned: Heap<Item> | undefined;
  #skipped: Heap<Item> | undefined;

  constructor(parent: Branch, line: Line) {
    this.#line = line;
    this.parent = parent;
  }

  /** Puts `item`, whose `order` must be the highest of its priority, at the back. */
  push(item: Item): void {
    this.#line.push(item);
    if (!this.head || item.priority > this.head.priority) this.head = item;
  }

  /** Puts `item` wherever its `order` says. */
  insert(item: Item): void {
    (this.#returned ??= new Heap(startsBefore)).set(item);
    if (!this.head || startsBefore(item, this.head)) this.head = item;
  }

  remove(item: Item): void {
    if (!this.#returned?.delete(item) && !this.#skipped?.delete(item)) this.#line.remove(item);
    if (item === this.head) this.#findHead();
  }

  /** Sets `item` aside until {@link unskip}. */
  skip(item: Item): void {
    this.remove(item);
    (this.#skipped ??= new Heap(startsBefore)).set(item);
  }

  unskip(): void {
    // The smaller heap goes into the larger, so items that nobody reached since last time stay put.
    let [from, into] = [this.#skipped, this.#returned];
    if (!into || (from && from.size > into.size)) [from, into] = [into, from];
    for (const item of from?.members ?? []) into?.set(item);
    this.#returned = into;
    this.#skipped = undefined;
    this.#findHead();
  }

  /** Every item, in no order. */
  get items(): Item[] {
    return this.#line.items.concat(this.#returned?.members ?? [], this.#skipped?.members ?? []);
  }

  /** Moves the head to `other`, where it keeps its turn among the items of its priority. */
  moveHeadTo(other: Group): void {
    const item = this.head as Item;
    const wasInserted = this.#returned?.has(item);
    this.remove(item);
    if (wasInserted) other.insert(item);
    else other.push(item);
  }

  #findHead(): void {
    const queued = this.#line.first;
    const returned = this.#returned?.peek();
    this.head = returned && (!queued || startsBefore(returned, queued)) ? returned : queued;
  }
}
