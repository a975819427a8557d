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
  #starts: number[] = [];
  #oldest = 0;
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
      this.#starts = [];
      this.#oldest = 0;
    }
    this.#update();
  }

  isOpen(): boolean {
    return !this.#isLimited || this.opensAt <= this.#clock.now();
  }

  /** Counts a start that was made `age` milliseconds ago. Starts must be counted in their order. */
  countStart(age = 0): void {
    if (!this.#isLimited) return;
    const now = (this.#lastStart = this.#clock.now() - age);
    if (this.rate) {
      const starts = this.#starts;
      starts.push(now);
      while (this.#oldest < starts.length && starts[this.#oldest] + this.rate.per <= now) {
        this.#oldest++;
      }
      if (this.#oldest > starts.length / 2) {
        starts.splice(0, this.#oldest);
        this.#oldest = 0;
      }
    }
    this.#update();
  }

  #update(): void {
    this.opensAt = this.#lastStart + this.interval;
    if (!this.rate) return;
    const mustLeave = this.#starts.length - this.rate.limit;
    if (mustLeave < this.#oldest) return;
    this.opensAt = Math.max(this.opensAt, this.#starts[mustLeave] + this.rate.per);
  }
}
