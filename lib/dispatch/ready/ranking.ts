import type { HeapMember } from "../../base/collections/heap.js";

export interface RankingMember extends HeapMember {
  readonly priority: number;
}

/** Members of distinct priorities, the highest first. */
export interface Ranking<T extends RankingMember> {
  /** Adds a member that it does not have. */
  set(member: T): void;
  delete(member: T): void;
  peek(): T | undefined;
}
