import { Heap } from "../../base/collections/heap.js";
import type { RankingMember, Ranking } from "./ranking.js";

/**
 * Returns a heap, which takes O(log k) time for k priorities in use. The portable `PriorityQueue`
 * would make the browser bundle a sixth larger.
 */
export function createRanking<T extends RankingMember>(): Ranking<T> {
  return new Heap<T>((a, b) => a.priority > b.priority);
}
