import type { Placed } from "../../base/collections/heap.js";

export interface Ranked extends Placed {
  readonly priority: number;
}

/** Members of distinct priorities, the highest first. */
export interface Ranking<T extends Ranked> {
  /** Adds a member that it does not have. */
  set(member: T): void;
  delete(member: T): void;
  peek(): T | undefined;
}
