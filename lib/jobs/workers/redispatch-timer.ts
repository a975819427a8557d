import type { Clock, Timer } from "../../base/clock.js";
import { isEndOfStep } from "../../base/async/time-slicing.js";
import type { Dispatcher } from "../../dispatch/index.js";
import type { ManagedJob } from "../job/job.js";

/** Up to this many skipped jobs are offered again every time that a slot becomes free. */
const MAX_SKIPS_TO_RECONSIDER_AT_ONCE = 256;
/** How often skipped jobs are offered anyway, since `selectWorker` may depend on outside state. */
const RECONSIDER_INTERVAL = 1000;

/** Decides when jobs that were skipped for lack of a suitable worker are offered again. */
export class RedispatchTimer {
  readonly #dispatcher: Dispatcher<ManagedJob>;
  readonly #clock: Clock;
  /** The number of jobs that have been skipped since the last {@link reconsider}. */
  #skipCount = 0;
  #reconsiderTimer: Timer | undefined;
  /** Whether {@link wake} has already rescheduled `#reconsiderTimer` for a freed slot. */
  #isTimerShortened = false;
  #mustReconsider = false;
  /** The timer that ends a {@link pause}. No job is assigned while it is set. */
  #pauseTimer: Timer | undefined;

  constructor(dispatcher: Dispatcher<ManagedJob>, clock: Clock) {
    this.#dispatcher = dispatcher;
    this.#clock = clock;
  }

  get isPaused(): boolean {
    return this.#pauseTimer !== undefined;
  }

  /** Stops assigning jobs for `ms`, and then wakes the dispatcher. */
  pause(ms: number): void {
    this.#pauseTimer ??= this.#clock.after(ms, () => {
      this.#pauseTimer = undefined;
      this.#dispatcher.wake();
    });
  }

  /** Records that a job was skipped. */
  skipped(): void {
    // Skipping a large backlog takes many turns of the event loop. The timer is restarted at each
    // yield, so that it does not begin the scan again before the scan has finished.
    const mustYield = isEndOfStep(++this.#skipCount);
    if (mustYield) this.pause(0);
    if (mustYield || this.#skipCount === 1) this.#reconsiderAfter(RECONSIDER_INTERVAL, false);
  }

  /** Makes the next {@link wake} offer the skipped jobs again, however many there are. */
  reconsiderNext(): void {
    this.#mustReconsider = true;
  }

  /** Dispatches jobs to the slots that are free. */
  wake(): void {
    if (
      this.#mustReconsider ||
      (this.#skipCount > 0 && this.#skipCount <= MAX_SKIPS_TO_RECONSIDER_AT_ONCE)
    )
      return this.reconsider();
    // Offering many skipped jobs at every freed slot would leave no time for other work, so they
    // are offered after a delay that is proportional to their number.
    if (this.#skipCount > 0 && !this.#isTimerShortened)
      this.#reconsiderAfter(this.#skipCount / 100, true);
    this.#dispatcher.wake();
  }

  /** Offers every waiting job again, including the skipped jobs. */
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
