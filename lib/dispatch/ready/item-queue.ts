import type { Item } from "../item.js";

/** Items by priority, and first in first out among equals. It may use their `position`. */
export interface ItemQueue {
  readonly first: Item | undefined;
  /** A copy, in order within each priority. */
  readonly items: Item[];
  push(item: Item): void;
  remove(item: Item): void;
}
