import { resizePage } from "./pages.js";
import type { RowPlaces } from "./row-places.js";

// An entry is a priority and an order, as doubles, and then a 32-bit row.
const ORDER = 8;
const ROW = 16;
const ENTRY_BYTES = 20;

const PAGE_BITS = 10;
const PAGE_ENTRIES = 1 << PAGE_BITS;
const MIN_ENTRIES = 8;

/** With the root at this position, four siblings begin at a multiple of four, and share a page. */
const ROOT = 3;
const parentOf = (position: number): number => (position >> 2) + 2;
const firstChildOf = (position: number): number => (position - 2) * 4;
const offsetOf = (position: number): number => (position & (PAGE_ENTRIES - 1)) * ENTRY_BYTES;

/** Says whether the entry at `offset` in `page` comes before one with this priority and order. */
function precedes(page: DataView, offset: number, priority: number, order: number): boolean {
  const own = page.getFloat64(offset, true);
  return own > priority || (own === priority && page.getFloat64(offset + ORDER, true) < order);
}

/** One 4-ary heap of rows. It tells `RowPlaces` the position of each row that it moves. */
export class PagedHeap {
  /** Every page has `PAGE_ENTRIES` entries, except that a sole page may have fewer. */
  readonly #pages = [resizePage(undefined, MIN_ENTRIES * ENTRY_BYTES)];
  #capacity = MIN_ENTRIES;
  /** The position after the last entry. */
  #end = ROOT;
  readonly #places: RowPlaces;

  constructor(places: RowPlaces) {
    this.#places = places;
  }

  get size(): number {
    return this.#end - ROOT;
  }

  get bytes(): number {
    return this.#capacity * ENTRY_BYTES;
  }

  /** Makes room for one `push`. If memory runs out, it throws and changes nothing. */
  reserve(): void {
    if (this.#end < this.#capacity) return;
    if (this.#capacity < PAGE_ENTRIES) return this.#resizeSolePage(2 * this.#capacity);
    this.#pages.push(resizePage(undefined, PAGE_ENTRIES * ENTRY_BYTES));
    this.#capacity += PAGE_ENTRIES;
  }

  push(row: number, priority: number, order: number): void {
    this.#siftUp(this.#end++, row, priority, order);
  }

  removeAt(position: number): void {
    const last = --this.#end;
    if (position !== last) {
      const gap = this.#sinkGap(position);
      this.#siftUp(gap, this.#rowAt(last), this.#priorityAt(last), this.orderAt(last));
    }
    this.#shrink();
  }

  first(): number {
    return this.#rowAt(ROOT);
  }

  orderAt(position: number): number {
    return this.#pageAt(position).getFloat64(offsetOf(position) + ORDER, true);
  }

  setRow(position: number, row: number): void {
    this.#pageAt(position).setInt32(offsetOf(position) + ROW, row, true);
    this.#places.setPosition(row, position);
  }

  /** Fills `rows` with the first rows in order, and returns how many there were. */
  peek(rows: Uint32Array): number {
    const count = Math.min(rows.length, this.size);
    // This is a binary heap of the positions whose parents have been listed.
    const candidates = [ROOT];
    for (let listed = 0; listed < count; listed++) {
      const position = this.#takeCandidate(candidates);
      rows[listed] = this.#rowAt(position);
      const first = firstChildOf(position);
      for (let child = first; child < first + 4 && child < this.#end; child++) {
        this.#placeCandidate(candidates, candidates.length, child);
      }
    }
    return count;
  }

  #takeCandidate(candidates: number[]): number {
    const best = candidates[0];
    const last = candidates.pop() as number;
    const { length } = candidates;
    let gap = 0;
    for (let child = 1; child < length; gap = child, child = 2 * gap + 1) {
      if (child + 1 < length && this.#isBefore(candidates[child + 1], candidates[child])) child++;
      candidates[gap] = candidates[child];
    }
    if (length > 0) this.#placeCandidate(candidates, gap, last);
    return best;
  }

  #placeCandidate(candidates: number[], gap: number, position: number): void {
    while (gap > 0 && this.#isBefore(position, candidates[(gap - 1) >> 1])) {
      candidates[gap] = candidates[(gap - 1) >> 1];
      gap = (gap - 1) >> 1;
    }
    candidates[gap] = position;
  }

  #isBefore(position: number, other: number): boolean {
    const page = this.#pageAt(position);
    return precedes(page, offsetOf(position), this.#priorityAt(other), this.orderAt(other));
  }

  /** Moves a gap down to a leaf, by filling it with its first child, and returns the leaf. */
  #sinkGap(gap: number): number {
    const end = this.#end;
    for (let first; (first = firstChildOf(gap)) < end;) {
      const page = this.#pageAt(first);
      let best = first;
      let priority = page.getFloat64(offsetOf(first), true);
      let order = page.getFloat64(offsetOf(first) + ORDER, true);
      for (let child = first + 1; child < first + 4 && child < end; child++) {
        const offset = offsetOf(child);
        if (!precedes(page, offset, priority, order)) continue;
        best = child;
        priority = page.getFloat64(offset, true);
        order = page.getFloat64(offset + ORDER, true);
      }
      this.#write(gap, page.getInt32(offsetOf(best) + ROW, true), priority, order);
      gap = best;
    }
    return gap;
  }

  #siftUp(gap: number, row: number, priority: number, order: number): void {
    while (gap > ROOT) {
      const parent = parentOf(gap);
      if (precedes(this.#pageAt(parent), offsetOf(parent), priority, order)) break;
      this.#write(gap, this.#rowAt(parent), this.#priorityAt(parent), this.orderAt(parent));
      gap = parent;
    }
    this.#write(gap, row, priority, order);
  }

  #write(position: number, row: number, priority: number, order: number): void {
    const page = this.#pageAt(position);
    const offset = offsetOf(position);
    page.setFloat64(offset, priority, true);
    page.setFloat64(offset + ORDER, order, true);
    page.setInt32(offset + ROW, row, true);
    this.#places.setPosition(row, position);
  }

  /** Frees spare room, but leaves enough that a push after a removal allocates nothing. */
  #shrink(): void {
    if (this.#capacity > PAGE_ENTRIES) {
      if (this.#capacity - this.#end < 1.5 * PAGE_ENTRIES) return;
      this.#pages.pop();
      this.#capacity -= PAGE_ENTRIES;
    } else if (this.#capacity > MIN_ENTRIES && this.#end <= this.#capacity >> 2) {
      try {
        this.#resizeSolePage(this.#capacity >> 1);
      } catch {
        // There is no memory for the smaller copy, so the larger page stays in use.
      }
    }
  }

  #resizeSolePage(entries: number): void {
    this.#pages[0] = resizePage(this.#pages[0], entries * ENTRY_BYTES);
    this.#capacity = entries;
  }

  #pageAt(position: number): DataView {
    return this.#pages[position >> PAGE_BITS];
  }

  #priorityAt(position: number): number {
    return this.#pageAt(position).getFloat64(offsetOf(position), true);
  }

  #rowAt(position: number): number {
    return this.#pageAt(position).getInt32(offsetOf(position) + ROW, true);
  }
}
