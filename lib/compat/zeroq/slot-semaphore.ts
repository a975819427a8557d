import { checkLimit } from "../../base/check.js";
import { Scheduler } from "../../scheduler/index.js";

/** Slots that stay taken until someone, not the task that took them, gives one back. */
export class SlotSemaphore {
  readonly #scheduler: Scheduler;
  /** One function for each slot that is taken. Slots are alike, so any will do for a release. */
  readonly #releases: (() => void)[] = [];
  readonly #taskErrors: unknown[] = [];
  #tasksOnStack = 0;

  constructor(maxConcurrency: number) {
    this.#scheduler = new Scheduler({ concurrency: checkLimit("maxConcurrency", maxConcurrency) });
  }

  /** Calls `onTaken` as soon as it has a slot. */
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

  /** Gives back a slot, if any is taken. */
  release(): void {
    this.#releases.pop()?.();
    this.#rethrow();
  }

  /** No promise tells of a task's error, so it is thrown from the outermost call. */
  #rethrow(): void {
    if (this.#taskErrors.length === 0 || this.#tasksOnStack > 0) return;
    const errors = this.#taskErrors.splice(0);
    throw errors.length === 1 ? errors[0] : new AggregateError(errors, "several tasks threw");
  }
}
