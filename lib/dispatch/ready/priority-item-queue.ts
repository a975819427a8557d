import { PriorityQueue } from "../../queue/index.js";
import type { Item } from "../item.js";
import type { ItemQueue } from "./item-queue.js";

/** An `ItemQueue` backed by a `PriorityQueue`. */
export class PriorityItemQueue implements ItemQueue {
  readonly #queue = new PriorityQueue<Item>();

  get first(): Item | undefined {
    return this.#queue.peek();
  }

  get items(): Item[] {
    return [...this.#queue];
  }

  push(item: Item): void {
    item.position = this.#queue.push(item, item.priority);
  }

  remove(item: Item): void {
    if (item === this.#queue.peek()) this.#queue.pop();
    else this.#queue.remove(item.position);
  }
}
