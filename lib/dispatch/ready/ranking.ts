import type { HeapMember } from "../../base/collections/heap.js";

export interface RankingMember extends HeapMember {
  readonly priority: number;
}

/** A collection whose members all have different priorities. `peek` returns the highest. */
export interface Ranking<T extends RankingMember> {
  /** Adds a member, which must not be in the ranking already. */
  set(member: T): void;
  delete(member: T): void;
  peek(): T | undefined;
}
