import { cachedNow } from "../time/cached-now.js";

/** A serial that is more microseconds than this ahead of the wall clock is not used as a time. */
const MAX_CLOCK_LEAD = 1_000_000;

/**
 * Generates serials: strictly increasing numbers that give jobs an order that survives a restart. A
 * serial is the time in microseconds since 1970, raised where necessary to exceed the previous
 * serial, as when the wall clock has stepped back.
 */
export class SerialGenerator {
  #last = 0;

  /** Reserves `count` consecutive serials, and returns the first. */
  next(count = 1): number {
    const first = Math.max(this.#last + 1, cachedNow() * 1000);
    this.#last = first + count - 1;
    return first;
  }

  /** Makes every later serial greater than `serial`. */
  advancePast(serial: number): void {
    this.#last = Math.max(this.#last, serial);
  }
}

/**
 * Returns the time, in microseconds, of a serial that was just generated. This is the serial
 * itself, unless it is more than `MAX_CLOCK_LEAD` ahead of the wall clock.
 */
export function timeOfSerial(serial: number): number {
  const now = cachedNow() * 1000;
  return serial - now > MAX_CLOCK_LEAD ? now : serial;
}
