import { createRanking } from "#dispatch/platform";
import type { Item } from "../item.js";
import type { Line } from "./item-queue.js";

// Empty rows are kept for reuse only while there are no more rows than this.
const ROWS_KEPT = 64;
// A row is tidied once it has this many more gaps than items.
const SPARE_GAPS = 32;

/** The items of one priority, oldest first. An item's `position` counts from the first ever added. */
class Row {
  readonly priority: number;
  size = 0;
  position = 0;
  #items: (Item | undefined)[] = [];
  /** The index of the first item, and the position that index 0 stands for. */
  #first = 0;
  #origin = 0;

  constructor(priority: number) {
    this.priority = priority;
  }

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
 * A line that ranks whole rows, not single items. The garbage collector lays objects out in the
 * order that it finds them, so an array for each priority puts a backlog in memory in the order that
 * it will run. A scheduler with 100,000 tasks waiting is a tenth slower on a `QueueLine`.
 */
export class RowLine implements Line {
  readonly #rows = new Map<number, Row>();
  /** The rows that have items. */
  readonly #ranking = createRanking<Row>();
  #firstRow: Row | undefined;

  get first(): Item | undefined {
    return this.#firstRow?.first;
  }

  get items(): Item[] {
    return [...this.#rows.values()].flatMap((row) => row.items);
  }

  push(item: Item): void {
    let row = this.#rows.get(item.priority);
    if (!row) this.#rows.set(item.priority, (row = new Row(item.priority)));
    row.push(item);
    if (row.size > 1) return;
    this.#ranking.set(row);
    this.#firstRow = this.#ranking.peek();
  }

  remove(item: Item): void {
    const row = (item === this.first ? this.#firstRow : this.#rows.get(item.priority)) as Row;
    row.remove(item);
    if (row.size > 0) return;
    this.#ranking.delete(row);
    this.#firstRow = this.#ranking.peek();
    if (this.#rows.size > ROWS_KEPT) this.#rows.delete(item.priority);
  }
}
