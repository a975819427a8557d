import { Heap } from "../base/collections/heap.js";
import type { RankingMember } from "./ready/ranking.js";

/** The items that share a carrier's work, and the priority that each of them asked for. */
export class DuplicateSet<T extends RankingMember> {
  /** The oldest comes first. */
  readonly all = new Set<T>();
  /** The priority that the carrier asked for. Its `priority` field holds that of the work. */
  primaryPriority: number;
  readonly #byPriority = new Heap<T>((a, b) => a.priority > b.priority);

  constructor(primaryPriority: number) {
    this.primaryPriority = primaryPriority;
  }

  /** The priority at which the work runs. */
  get highestPriority(): number {
    return Math.max(this.primaryPriority, this.#byPriority.peek()?.priority ?? -Infinity);
  }

  /** Adds a sharer, or takes note of its new priority. */
  set(item: T): void {
    this.all.add(item);
    this.#byPriority.set(item);
  }

  /** Leaves out a sharer that has ended, or the carrier's own priority if the carrier has. */
  delete(item: T): void {
    if (this.all.delete(item)) this.#byPriority.delete(item);
    else this.primaryPriority = -Infinity;
  }
}
