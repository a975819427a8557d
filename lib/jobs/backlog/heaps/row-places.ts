import { resizePage } from "./pages.js";

const PAGE_BITS = 12;
const PAGE_ROWS = 1 << PAGE_BITS;
/** A place is two 32-bit numbers: the heap plus one, so that zero means none, and the position. */
const PLACE_BYTES = 8;

const offsetOf = (row: number): number => (row & (PAGE_ROWS - 1)) * PLACE_BYTES;

/** Records each row's heap and its position there. A page exists only while it has a placed row. */
export class RowPlaces {
  bytes = 0;
  readonly #pages: (DataView | undefined)[] = [];
  /** The number of rows of each page that are in a heap. */
  readonly #counts: number[] = [];

  /** Returns the heap that holds a row, or -1. */
  heapOf(row: number): number {
    const page = this.#pages[row >> PAGE_BITS];
    const offset = offsetOf(row);
    return page && offset < page.byteLength ? page.getInt32(offset, true) - 1 : -1;
  }

  positionOf(row: number): number {
    return this.#pageOf(row).getInt32(offsetOf(row) + 4, true);
  }

  setPosition(row: number, position: number): void {
    this.#pageOf(row).setInt32(offsetOf(row) + 4, position, true);
  }

  /** Records the heap of a row that is in none. If memory runs out, it throws and records nothing. */
  add(row: number, heap: number): void {
    const index = row >> PAGE_BITS;
    while (this.#pages.length <= index) {
      this.#pages.push(undefined);
      this.#counts.push(0);
    }
    let page = this.#pages[index];
    if (!page || offsetOf(row) >= page.byteLength) {
      // Only the first page is ever short, which keeps a table of a few rows small.
      const rows = Math.min(PAGE_ROWS, 2 * row + 8);
      const before = page?.byteLength ?? 0;
      page = this.#pages[index] = resizePage(page, rows * PLACE_BYTES);
      this.bytes += page.byteLength - before;
    }
    page.setInt32(offsetOf(row), heap + 1, true);
    this.#counts[index]++;
  }

  /** Forgets the place of a row that has one. */
  delete(row: number): void {
    const page = this.#pageOf(row);
    page.setInt32(offsetOf(row), 0, true);
    if (--this.#counts[row >> PAGE_BITS] > 0) return;
    this.#pages[row >> PAGE_BITS] = undefined;
    this.bytes -= page.byteLength;
  }

  #pageOf(row: number): DataView {
    return this.#pages[row >> PAGE_BITS] as DataView;
  }
}
