import type { Clock, Timer } from "../../base/clock.js";
import { isEndOfStep } from "../../base/async/time-slicing.js";
import type { Dispatcher } from "../../dispatch/index.js";
import type { ManagedJob } from "../job/job.js";

/** Up to this many jobs that were passed over are offered again whenever a slot comes free. */
const MAX_SKIPS_TO_RECONSIDER_AT_ONCE = 256;
/** They are offered this often in any case, since `selectWorker` may go by what we cannot see. */
const RECONSIDER_INTERVAL = 1000;

/** Decides when a queue's jobs are offered to its workers again, after they could not be placed. */
export class RedispatchTimer {
  readonly #dispatcher: Dispatcher<ManagedJob>;
  readonly #clock: Clock;
  #skipCount = 0;
  #reconsiderTimer: Timer | undefined;
  #isTimerShortened = false;
  #mustReconsider = false;
  /** Set while no job is to be placed for a moment. */
  #pauseTimer: Timer | undefined;

  constructor(dispatcher: Dispatcher<ManagedJob>, clock: Clock) {
    this.#dispatcher = dispatcher;
    this.#clock = clock;
  }

  get isPaused(): boolean {
    return this.#pauseTimer !== undefined;
  }

  /** Looks for work again after `ms`. */
  pause(ms: number): void {
    this.#pauseTimer ??= this.#clock.after(ms, () => {
      this.#pauseTimer = undefined;
      this.#dispatcher.wake();
    });
  }

  /** A job has been passed over. */
  skipped(): void {
    // To pass over a whole backlog takes many turns of the event loop, and must not begin anew midway.
    const mustYield = isEndOfStep(++this.#skipCount);
    if (mustYield) this.pause(0);
    if (mustYield || this.#skipCount === 1) this.#reconsiderAfter(RECONSIDER_INTERVAL, false);
  }

  /** Makes the next {@link wake} offer the jobs that were passed over, however many they are. */
  reconsiderNext(): void {
    this.#mustReconsider = true;
  }

  /** Looks for work for the slots that are free. */
  wake(): void {
    if (
      this.#mustReconsider ||
      (this.#skipCount > 0 && this.#skipCount <= MAX_SKIPS_TO_RECONSIDER_AT_ONCE)
    )
      return this.reconsider();
    // To ask about each of many at every free slot would leave time for nothing else.
    if (this.#skipCount > 0 && !this.#isTimerShortened)
      this.#reconsiderAfter(this.#skipCount / 100, true);
    this.#dispatcher.wake();
  }

  /** Offers every waiting job again. */
  reconsider(): void {
    this.#reconsiderTimer?.cancel();
    this.#isTimerShortened = this.#mustReconsider = false;
    this.#skipCount = 0;
    this.#dispatcher.reconsider();
  }

  close(): void {
    this.#reconsiderTimer?.cancel();
    this.#pauseTimer?.cancel();
  }

  #reconsiderAfter(ms: number, isShortened: boolean): void {
    this.#reconsiderTimer?.cancel();
    this.#reconsiderTimer = this.#clock.after(ms, () => this.reconsider());
    this.#isTimerShortened = isShortened;
  }
}
