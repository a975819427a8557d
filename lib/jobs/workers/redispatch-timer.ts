import type { Clock, Timer } from "../../base/clock.js";
import { isEndOfStep } from "../../base/async/time-slicing.js";
import type { Dispatcher } from "../../dispatch/index.js";
import type { ManagedJob } from "../job/job.js";

/** Up to this many jobs that were passed over are offered again whenever a slot comes free. */
const FEW_SKIPS = 256;
/** They are offered this often in any case, since `selectWorker` may go by what we cannot see. */
const RECONSIDER_INTERVAL = 1000;

/** Decides when a queue's jobs are offered to its workers again, after they could not be placed. */
export class RedispatchTimer {
  readonly #dispatcher: Dispatcher<ManagedJob>;
  readonly #clock: Clock;
  #skips = 0;
  #reconsidering: Timer | undefined;
  #isHurrying = false;
  #isUrgent = false;
  /** Set while no job is to be placed for a moment. */
  #pause: Timer | undefined;

  constructor(dispatcher: Dispatcher<ManagedJob>, clock: Clock) {
    this.#dispatcher = dispatcher;
    this.#clock = clock;
  }

  get isPaused(): boolean {
    return this.#pause !== undefined;
  }

  /** Looks for work again after `ms`. */
  pause(ms: number): void {
    this.#pause ??= this.#clock.after(ms, () => {
      this.#pause = undefined;
      this.#dispatcher.wake();
    });
  }

  /** A job has been passed over. */
  skipped(): void {
    // To pass over a whole backlog takes many turns of the event loop, and must not begin anew midway.
    const mustYield = isEndOfStep(++this.#skips);
    if (mustYield) this.pause(0);
    if (mustYield || this.#skips === 1) this.#reconsiderAfter(RECONSIDER_INTERVAL, false);
  }

  /** Makes the next {@link wake} offer the jobs that were passed over, however many they are. */
  reconsiderNext(): void {
    this.#isUrgent = true;
  }

  /** Looks for work for the slots that are free. */
  wake(): void {
    if (this.#isUrgent || (this.#skips > 0 && this.#skips <= FEW_SKIPS)) return this.reconsider();
    // To ask about each of many at every free slot would leave time for nothing else.
    if (this.#skips > 0 && !this.#isHurrying) this.#reconsiderAfter(this.#skips / 100, true);
    this.#dispatcher.wake();
  }

  /** Offers every waiting job again. */
  reconsider(): void {
    this.#reconsidering?.cancel();
    this.#isHurrying = this.#isUrgent = false;
    this.#skips = 0;
    this.#dispatcher.reconsider();
  }

  close(): void {
    this.#reconsidering?.cancel();
    this.#pause?.cancel();
  }

  #reconsiderAfter(ms: number, isHurrying: boolean): void {
    this.#reconsidering?.cancel();
    this.#reconsidering = this.#clock.after(ms, () => this.reconsider());
    this.#isHurrying = isHurrying;
  }
}
