import { allocate } from "./arrays.js";

const EMPTY = 0;
const MIN_LENGTH = 64;

/** Tells an index whether the item with `handle` is at `place` now. */
export interface PlaceChecker {
  holds(place: number, handle: number): boolean;
}

/**
 * A hash table that finds an item's place from its handle. It stores only the places, and never
 * deletes one, so items can leave without telling it. A lookup passes over places that are out of
 * date. When the table is full, its owner discards it and builds another on the next lookup.
 */
export class HandleIndex {
  /** Each entry is a place plus 1, or EMPTY. */
  readonly #entries: Int32Array;
  readonly #shift: number;
  #room: number;

  /** Makes room for more than twice `count` places. */
  constructor(count: number) {
    this.#shift = Math.clz32(Math.max(3 * count, MIN_LENGTH - 1));
    this.#entries = allocate(Int32Array, 2 ** (32 - this.#shift));
    this.#room = this.#entries.length - (this.#entries.length >> 2);
  }

  /** Returns false, and adds nothing, if the table is full. */
  add(handle: number, place: number): boolean {
    if (this.#room === 0) return false;
    this.#room--;
    const entries = this.#entries;
    let at = this.#homeOf(handle);
    while (entries[at] !== EMPTY) at = (at + 1) & (entries.length - 1);
    entries[at] = place + 1;
    return true;
  }

  /** Returns the place of the item with this handle, or -1 if there is none. */
  find(handle: number, checker: PlaceChecker): number {
    const entries = this.#entries;
    for (let at = this.#homeOf(handle); entries[at] !== EMPTY;) {
      if (checker.holds(entries[at] - 1, handle)) return entries[at] - 1;
      at = (at + 1) & (entries.length - 1);
    }
    return -1;
  }

  #homeOf(handle: number): number {
    return Math.imul(handle, 0x9e3779b1) >>> this.#shift;
  }
}
