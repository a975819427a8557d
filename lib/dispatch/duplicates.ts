import { Heap } from "../base/collections/heap.js";
import type { Item } from "./item.js";

/** The items that share a carrier's work, and the priority that each of them asked for. */
export class Sharers {
  /** The oldest comes first. */
  readonly all = new Set<Item>();
  /** The priority that the carrier asked for. Its `priority` field holds that of the work. */
  carrierPriority: number;
  readonly #byPriority = new Heap<Item>((a, b) => a.priority > b.priority);

  constructor(carrierPriority: number) {
    this.carrierPriority = carrierPriority;
  }

  /** The priority at which the work runs. */
  get highestPriority(): number {
    return Math.max(this.carrierPriority, this.#byPriority.peek()?.priority ?? -Infinity);
  }

  /** Adds a sharer, or takes note of its new priority. */
  set(item: Item): void {
    this.all.add(item);
    this.#byPriority.set(item);
  }

  /** Leaves out a sharer that has ended, or the carrier's own priority if the carrier has. */
  delete(item: Item): void {
    if (this.all.delete(item)) this.#byPriority.delete(item);
    else this.carrierPriority = -Infinity;
  }
}
