import type { Item } from "../item.js";

/**
 * A queue of items, highest priority first, and first in first out within a priority. It may
 * overwrite the `position` of the items that it holds.
 */
export interface ItemQueue {
  readonly first: Item | undefined;
  /** A new array of all the items. Items of the same priority are in queue order. */
  readonly items: Item[];
  push(item: Item): void;
  remove(item: Item): void;
}
