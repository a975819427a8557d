import { PriorityQueue } from "../../queue/index.js";
import type { RankingMember, Ranking } from "./ranking.js";

/** A `Ranking` backed by a `PriorityQueue`. A member's `position` is its handle in the queue. */
class QueueRanking<T extends RankingMember> implements Ranking<T> {
  readonly #queue = new PriorityQueue<T>();

  set(member: T): void {
    member.position = this.#queue.push(member, member.priority);
  }

  delete(member: T): void {
    if (member === this.#queue.peek()) this.#queue.pop();
    else this.#queue.remove(member.position);
  }

  peek(): T | undefined {
    return this.#queue.peek();
  }
}

export function createRanking<T extends RankingMember>(): Ranking<T> {
  return new QueueRanking();
}
