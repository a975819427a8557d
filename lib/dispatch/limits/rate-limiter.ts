import type { Clock } from "../../base/clock.js";
import type { Limits } from "../../model/options/table.js";
import type { Rate } from "../../model/options/values.js";

/** The two limits on how often work starts: `rate` and `interval`. With neither, it reads no clock. */
export class RateLimiter {
  rate: Rate | null = null;
  interval = 0;
  /** The earliest time for the next start. */
  opensAt = -Infinity;

  readonly #clock: Clock;
  /** From `#oldest` on: the times of the starts that are still in the window. */
  #startTimes: number[] = [];
  #oldestIndex = 0;
  #lastStart = -Infinity;
  #isLimited = false;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** Starts that the old limits counted go on counting under the new ones. */
  configure({ rate = this.rate, interval = this.interval }: Limits): void {
    this.rate = rate;
    this.interval = interval;
    this.#isLimited = rate !== null || interval > 0;
    if (!rate) {
      this.#startTimes = [];
      this.#oldestIndex = 0;
    }
    this.#updateOpensAt();
  }

  isOpen(): boolean {
    return !this.#isLimited || this.opensAt <= this.#clock.now();
  }

  /** Counts a start that was made `age` milliseconds ago. Starts must be counted in their order. */
  countStart(age = 0): void {
    if (!this.#isLimited) return;
    const now = (this.#lastStart = this.#clock.now() - age);
    if (this.rate) {
      const starts = this.#startTimes;
      starts.push(now);
      while (
        this.#oldestIndex < starts.length &&
        starts[this.#oldestIndex] + this.rate.per <= now
      ) {
        this.#oldestIndex++;
      }
      if (this.#oldestIndex > starts.length / 2) {
        starts.splice(0, this.#oldestIndex);
        this.#oldestIndex = 0;
      }
    }
    this.#updateOpensAt();
  }

  #updateOpensAt(): void {
    this.opensAt = this.#lastStart + this.interval;
    if (!this.rate) return;
    const limitingIndex = this.#startTimes.length - this.rate.limit;
    if (limitingIndex < this.#oldestIndex) return;
    this.opensAt = Math.max(this.opensAt, this.#startTimes[limitingIndex] + this.rate.per);
  }
}
