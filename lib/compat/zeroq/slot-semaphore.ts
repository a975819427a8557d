import { checkLimit } from "../../base/check.js";
import { Scheduler } from "../../scheduler/index.js";

/**
 * A counting semaphore. A slot stays taken after its task returns, until any caller releases it.
 */
export class SlotSemaphore {
  readonly #scheduler: Scheduler;
  /** A release function for each taken slot. Slots are interchangeable, so `release` calls any. */
  readonly #releases: (() => void)[] = [];
  readonly #taskErrors: unknown[] = [];
  #tasksOnStack = 0;

  constructor(maxConcurrency: number) {
    this.#scheduler = new Scheduler({ concurrency: checkLimit("maxConcurrency", maxConcurrency) });
  }

  /** Calls `onTaken` as soon as a slot has been taken for it. */
  acquire(onTaken: () => void): void {
    void this.#scheduler.add(({ release }) => {
      const held = new Promise<void>((resolve) => {
        this.#releases.push(() => {
          resolve();
          release();
        });
      });
      this.#tasksOnStack++;
      try {
        onTaken();
      } catch (error) {
        this.#taskErrors.push(error);
      }
      this.#tasksOnStack--;
      return held;
    });
    this.#rethrow();
  }

  /** Frees one slot. Does nothing if no slot is taken. */
  release(): void {
    this.#releases.pop()?.();
    this.#rethrow();
  }

  /**
   * Throws the errors that tasks have thrown. A zeroq task has no promise to reject, so its error
   * is thrown from the outermost `acquire` or `release` call.
   */
  #rethrow(): void {
    if (this.#taskErrors.length === 0 || this.#tasksOnStack > 0) return;
    const errors = this.#taskErrors.splice(0);
    throw errors.length === 1 ? errors[0] : new AggregateError(errors, "several tasks threw");
  }
}
