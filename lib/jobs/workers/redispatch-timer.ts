import type { Clock, Timer } from "../../base/clock.js";
import { isEndOfStep } from "../../base/async/time-slicing.js";
import type { Dispatcher } from "../../dispatch/index.js";
import type { ManagedJob } from "../job/job.js";

/** Up to this many skipped jobs are offered again every time that a slot becomes free. */
const MAX_SKIPS_TO_REDISPATCH_AT_ONCE = 256;
/** How often skipped jobs are offered anyway, since `selectWorker` may depend on outside state. */
const REDISPATCH_INTERVAL = 1000;

/** Decides when jobs that were skipped for lack of a suitable worker are offered again. */
export class RedispatchTimer {
  readonly #dispatcher: Dispatcher<ManagedJob>;
  readonly #clock: Clock;
  /** The number of jobs that have been skipped since the last {@link redispatchSkipped}. */
  #skipCount = 0;
  #redispatchTimer: Timer | undefined;
  /** Whether {@link wake} has already rescheduled `#redispatchTimer` for a freed slot. */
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

  get hasSkippedJobs(): boolean {
    return this.#skipCount > 0;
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
    if (mustYield || this.#skipCount === 1) this.#redispatchAfter(REDISPATCH_INTERVAL, false);
  }

  /** Makes the next {@link wake} offer the skipped jobs again, however many there are. */
  redispatchOnNextWake(): void {
    this.#mustReconsider = true;
  }

  /** Dispatches jobs to the slots that are free. */
  wake(): void {
    if (
      this.#mustReconsider ||
      (this.#skipCount > 0 && this.#skipCount <= MAX_SKIPS_TO_REDISPATCH_AT_ONCE)
    )
      return this.redispatchSkipped();
    // Offering many skipped jobs at every freed slot would leave no time for other work, so they
    // are offered after a delay that is proportional to their number.
    if (this.#skipCount > 0 && !this.#isTimerShortened)
      this.#redispatchAfter(this.#skipCount / 100, true);
    this.#dispatcher.wake();
  }

  /** Offers every waiting job again, including the skipped jobs. */
  redispatchSkipped(): void {
    this.#redispatchTimer?.cancel();
    this.#isTimerShortened = this.#mustReconsider = false;
    this.#skipCount = 0;
    this.#dispatcher.redispatchSkipped();
  }

  close(): void {
    this.#redispatchTimer?.cancel();
    this.#pauseTimer?.cancel();
  }

  #redispatchAfter(ms: number, isShortened: boolean): void {
    this.#redispatchTimer?.cancel();
    this.#redispatchTimer = this.#clock.after(ms, () => this.redispatchSkipped());
    this.#isTimerShortened = isShortened;
  }
}
