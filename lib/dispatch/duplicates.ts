import { Heap } from "../base/collections/heap.js";
import type { RankingMember } from "./ready/ranking.js";

/** The duplicates that share a primary's work, and the priority that each of them asked for. */
export class DuplicateSet<T extends RankingMember> {
  /** The duplicates, oldest first. */
  readonly all = new Set<T>();
  /** The priority that the primary asked for. Its `priority` field holds the work's priority. */
  primaryPriority: number;
  readonly #byPriority = new Heap<T>((a, b) => a.priority > b.priority);

  constructor(primaryPriority: number) {
    this.primaryPriority = primaryPriority;
  }

  /** The priority at which the work runs. */
  get highestPriority(): number {
    return Math.max(this.primaryPriority, this.#byPriority.peek()?.priority ?? -Infinity);
  }

  /** Adds a duplicate, or updates its rank after its priority has changed. */
  set(item: T): void {
    this.all.add(item);
    this.#byPriority.set(item);
  }

  /** Removes a duplicate that has ended. If `item` is the primary, its priority stops counting. */
  delete(item: T): void {
    if (this.all.delete(item)) this.#byPriority.delete(item);
    else this.primaryPriority = -Infinity;
  }
}
