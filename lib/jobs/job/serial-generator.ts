import { cachedNow } from "../time/cached-now.js";

/** Stamps that are further ahead of the wall clock than this, in microseconds, do not tell the time. */
const MAX_CLOCK_LEAD = 1_000_000;

/**
 * Numbers that only grow, and that tell the time: microseconds since 1970, pushed on where two would
 * be equal or the wall clock has stepped back. They give jobs an order that survives a restart.
 */
export class SerialGenerator {
  #last = 0;

  /** Returns the first of `count` consecutive stamps. */
  next(count = 1): number {
    const first = Math.max(this.#last + 1, cachedNow() * 1000);
    this.#last = first + count - 1;
    return first;
  }

  /** Makes every later stamp greater than this one. */
  advancePast(serial: number): void {
    this.#last = Math.max(this.#last, serial);
  }
}

/** The time of day, in microseconds, for a stamp that was just made: itself, unless the clock is behind it. */
export function timeOfSerial(serial: number): number {
  const now = cachedNow() * 1000;
  return serial - now > MAX_CLOCK_LEAD ? now : serial;
}
