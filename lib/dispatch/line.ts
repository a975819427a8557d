import { PriorityQueue } from "../queue/index.js";
import type { Item } from "./item.js";

// Empty rows are kept for reuse only while there are no more rows than this.
const ROWS_KEPT = 64;
// A row is tidied once it has this many more gaps than items.
const SPARE_GAPS = 32;

/** The items of one priority, oldest first. An item's `position` counts from the first ever added. */
class Row {
  size = 0;
  /** Its handle in the line's queue, while it has items. */
  handle = 0;
  #items: (Item | undefined)[] = [];
  /** The index of the first item, and the position that index 0 stands for. */
  #first = 0;
  #origin = 0;

  get first(): Item | undefined {
    return this.#items[this.#first];
  }

  get items(): Item[] {
    return this.#items.filter((item) => item !== undefined);
  }

  push(item: Item): void {
    item.position = this.#origin + this.#items.length;
    // A push would make room for 17, and with priorities such as -Date.now() most rows hold one.
    if (this.#items.length === 0) this.#items = [item];
    else this.#items.push(item);
    this.size++;
  }

  remove(item: Item): void {
    const items = this.#items;
    items[item.position - this.#origin] = undefined;
    this.size--;
    while (this.#first < items.length && items[this.#first] === undefined) this.#first++;
    if (items.length > 2 * this.size + SPARE_GAPS) this.#tidy();
  }

  #tidy(): void {
    if (this.size > 0 && this.#items.length - this.#first === this.size) {
      this.#items = this.#items.slice(this.#first);
      this.#origin += this.#first;
    } else {
      const { items } = this;
      items.forEach((item, index) => (item.position = index));
      this.#items = items;
      this.#origin = 0;
    }
    this.#first = 0;
  }
}

/**
 * Items by priority, and first in first out among equals.
 *
 * The queue ranks whole rows, not single items. The garbage collector lays objects out in the order
 * that it finds them, so an array for each priority puts a backlog in memory in the order that it
 * will run. With the items in the queue itself, each start missed the cache several times more.
 */
export class Line {
  readonly #rows = new Map<number, Row>();
  readonly #queue = new PriorityQueue<Row>();
  #firstRow: Row | undefined;

  get first(): Item | undefined {
    return this.#firstRow?.first;
  }

  /** A copy, in order. */
  get items(): Item[] {
    return [...this.#queue].flatMap((row) => row.items);
  }

  push(item: Item): void {
    let row = this.#rows.get(item.priority);
    if (!row) this.#rows.set(item.priority, (row = new Row()));
    row.push(item);
    if (row.size > 1) return;
    row.handle = this.#queue.push(row, item.priority);
    this.#firstRow = this.#queue.peek();
  }

  remove(item: Item): void {
    const row = (item === this.first ? this.#firstRow : this.#rows.get(item.priority)) as Row;
    row.remove(item);
    if (row.size > 0) return;
    if (row === this.#firstRow) this.#queue.pop();
    else this.#queue.remove(row.handle);
    this.#firstRow = this.#queue.peek();
    if (this.#rows.size > ROWS_KEPT) this.#rows.delete(item.priority);
  }
}
