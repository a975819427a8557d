import type { Clock, Timer } from "../base/clock.js";
import type { Attempt, Worker } from "./worker.js";

/** The longest that a worker is kept from other jobs for one start, or while it is being emptied. */
const LONGEST_ISOLATION = 10_000;

export interface IsolationEvents {
  /** The worker's `maxJobs` has changed. */
  changed(worker: Worker): void;
  /** The jobs that were passed over for lack of room should be offered again, inside this call. */
  lapsed(): void;
}

/**
 * Lowers a worker's `maxJobs` while it runs a job that is on its last chance, or to make room for
 * one. Each limit lapses, so that a long job holds up neither the queue nor the job that needs room.
 */
export class Isolation {
  readonly #clock: Clock;
  readonly #events: IsolationEvents;
  readonly #timers = new Map<Worker, Timer>();
  #hasLapsed = false;

  constructor(clock: Clock, events: IsolationEvents) {
    this.#clock = clock;
    this.#events = events;
  }

  /**
   * `worker` is the best for a job, but runs `maxJobs` or more. Begins to empty it, unless another
   * is being emptied. Returns true if the job has waited long enough, and should start there anyway.
   */
  makeRoom(worker: Worker, maxJobs: number): boolean {
    if (!this.#hasLapsed && this.#timers.size === 0) this.#limit(worker, maxJobs);
    return this.#hasLapsed;
  }

  /** A job on its last chance has started. */
  started(worker: Worker, maxJobs: number): void {
    this.#hasLapsed = false;
    this.#limit(worker, Math.min(worker.maxJobs, maxJobs));
  }

  /** Returns true if the attempt's end has lifted its worker's limit. */
  ended({ worker, isLastChance }: Attempt): boolean {
    if (worker.maxJobs === Infinity || worker.lastChances > 0) return false;
    if (!isLastChance && worker.slots.taken >= worker.maxJobs) return false;
    this.lift(worker);
    return true;
  }

  lift(worker: Worker): void {
    this.#timers.get(worker)?.cancel();
    this.#timers.delete(worker);
    worker.maxJobs = Infinity;
    this.#events.changed(worker);
  }

  close(): void {
    for (const timer of this.#timers.values()) timer.cancel();
  }

  #limit(worker: Worker, maxJobs: number): void {
    this.#timers.get(worker)?.cancel();
    this.#timers.set(
      worker,
      this.#clock.after(LONGEST_ISOLATION, () => this.#lapse(worker)),
    );
    worker.maxJobs = maxJobs;
    this.#events.changed(worker);
  }

  #lapse(worker: Worker): void {
    this.lift(worker);
    this.#hasLapsed = true;
    this.#events.lapsed();
    this.#hasLapsed = false;
  }
}
