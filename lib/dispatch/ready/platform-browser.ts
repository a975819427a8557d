import { Heap } from "../../base/collections/heap.js";
import type { RankingMember, Ranking } from "./ranking.js";

/** O(log k) for k priorities in use, where the portable queue would add a sixth to the bundle. */
export function createRanking<T extends RankingMember>(): Ranking<T> {
  return new Heap<T>((a, b) => a.priority > b.priority);
}
