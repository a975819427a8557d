import { roughNow } from "./rough-now.js";

/**
 * Numbers that only grow, and that tell the time: microseconds since 1970, pushed on where two would
 * be equal or the wall clock has stepped back. They give jobs an order that survives a restart.
 */
export class Stamps {
  #last = 0;

  next(): number {
    return (this.#last = Math.max(this.#last + 1, roughNow() * 1000));
  }

  /** Makes every later stamp greater than this one. */
  pass(stamp: number): void {
    this.#last = Math.max(this.#last, stamp);
  }
}
