import { type Deferred, deferred } from "../base/async/deferred.js";

/**
 * Hands out promises that resolve once a count falls below a bound. Callers that give the same
 * bound share one promise.
 */
export class CountWaiters {
  readonly #byBound = new Map<number, Deferred<void>>();
  #highestBound = 0;

  get isEmpty(): boolean {
    return this.#highestBound === 0;
  }

  until(count: number, bound: number): Promise<void> {
    if (count < bound) return Promise.resolve();
    let waiter = this.#byBound.get(bound);
    if (!waiter) this.#byBound.set(bound, (waiter = deferred()));
    this.#highestBound = Math.max(this.#highestBound, bound);
    return waiter.promise;
  }

  update(count: number): void {
    // Bounds are integers, so this loop runs once for each unit by which the count has fallen.
    while (this.#highestBound > count) {
      this.#byBound.get(this.#highestBound)?.resolve();
      this.#byBound.delete(this.#highestBound);
      this.#highestBound = this.#byBound.size > 0 ? this.#highestBound - 1 : 0;
    }
  }
}
