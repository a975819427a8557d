import { createRanking } from "#dispatch/platform";
import type { Item } from "../item.js";
import type { ItemQueue } from "./item-queue.js";

// An empty list is kept for reuse only while there are no more lists than this.
const MAX_KEPT_LISTS = 64;
// A list is compacted once its gaps outnumber its items by more than this.
const MAX_EXTRA_GAPS = 32;

/**
 * Holds the items of one priority, oldest first. An item's `position` is its index in `#items` plus
 * `#basePosition`, so dropping gaps from the front does not renumber the items.
 */
class FifoList {
  readonly priority: number;
  size = 0;
  position = 0;
  #items: (Item | undefined)[] = [];
  /** The index of the first item, and the position that index 0 stands for. */
  #firstIndex = 0;
  #basePosition = 0;

  constructor(priority: number) {
    this.priority = priority;
  }

  get first(): Item | undefined {
    return this.#items[this.#firstIndex];
  }

  get items(): Item[] {
    return this.#items.filter((item) => item !== undefined);
  }

  push(item: Item): void {
    item.position = this.#basePosition + this.#items.length;
    // `push` on an empty array allocates room for 17 elements. With priorities such as -Date.now(),
    // most lists only ever hold one.
    if (this.#items.length === 0) this.#items = [item];
    else this.#items.push(item);
    this.size++;
  }

  remove(item: Item): void {
    const items = this.#items;
    items[item.position - this.#basePosition] = undefined;
    this.size--;
    while (this.#firstIndex < items.length && items[this.#firstIndex] === undefined)
      this.#firstIndex++;
    if (items.length > 2 * this.size + MAX_EXTRA_GAPS) this.#compact();
  }

  #compact(): void {
    if (this.size > 0 && this.#items.length - this.#firstIndex === this.size) {
      this.#items = this.#items.slice(this.#firstIndex);
      this.#basePosition += this.#firstIndex;
    } else {
      const { items } = this;
      items.forEach((item, index) => (item.position = index));
      this.#items = items;
      this.#basePosition = 0;
    }
    this.#firstIndex = 0;
  }
}

/**
 * An `ItemQueue` that keeps an array for each priority, and ranks the arrays instead of single
 * items. The garbage collector lays objects out in the order in which it finds them, so the arrays
 * put waiting items in memory in the order in which they will run. A scheduler with 100,000 waiting
 * tasks is a tenth slower on a `PriorityItemQueue`.
 */
export class ArrayItemQueue implements ItemQueue {
  readonly #lists = new Map<number, FifoList>();
  /** The lists that are not empty, ranked by priority. */
  readonly #ranking = createRanking<FifoList>();
  #firstList: FifoList | undefined;

  get first(): Item | undefined {
    return this.#firstList?.first;
  }

  get items(): Item[] {
    return [...this.#lists.values()].flatMap((list) => list.items);
  }

  push(item: Item): void {
    let list = this.#lists.get(item.priority);
    if (!list) this.#lists.set(item.priority, (list = new FifoList(item.priority)));
    list.push(item);
    if (list.size > 1) return;
    this.#ranking.set(list);
    this.#firstList = this.#ranking.peek();
  }

  remove(item: Item): void {
    const list = (
      item === this.first ? this.#firstList : this.#lists.get(item.priority)
    ) as FifoList;
    list.remove(item);
    if (list.size > 0) return;
    this.#ranking.delete(list);
    this.#firstList = this.#ranking.peek();
    if (this.#lists.size > MAX_KEPT_LISTS) this.#lists.delete(item.priority);
  }
}
