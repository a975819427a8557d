import type { Clock, Timer } from "../../base/clock.js";
import type { Assignment, RegisteredWorker } from "./registered-worker.js";

/** How long a worker is kept from other jobs for one start, or while it is being emptied. */
const ISOLATION_TIME = 10_000;

export interface IsolationEvents {
  /** The worker's `maxJobs` has changed. */
  changed(worker: RegisteredWorker): void;
  /** The jobs that were passed over for lack of room should be offered again, inside this call. */
  lapsed(): void;
}

/**
 * Lowers a worker's `maxJobs` while it runs a job that is on its last chance, or to make room for
 * one. That limit lapses, so that a long job holds up neither the queue nor the job that needs room.
 * The limit on other jobs that are on their last chance, `maxLastChances`, does not.
 */
export class SuspectJobIsolation {
  readonly #clock: Clock;
  readonly #events: IsolationEvents;
  readonly #timers = new Map<RegisteredWorker, Timer>();
  #hasExpired = false;

  constructor(clock: Clock, events: IsolationEvents) {
    this.#clock = clock;
    this.#events = events;
  }

  /**
   * `worker` is the best for a job, but runs `maxJobs` or more. Begins to empty it, unless another
   * is being emptied. Returns true if the job has waited long enough, and should start there anyway.
   */
  makeRoom(worker: RegisteredWorker, maxJobs: number): boolean {
    if (!this.#hasExpired && this.#timers.size === 0)
      this.#setLimit(worker, maxJobs, ISOLATION_TIME);
    return this.#hasExpired;
  }

  /** A job on its last chance has started. Each further loss that it has had doubles its time. */
  started(worker: RegisteredWorker, maxJobs: number, furtherLosses: number): void {
    this.#hasExpired = false;
    worker.maxSuspects = Math.min(worker.maxSuspects, maxJobs);
    this.#setLimit(worker, Math.min(worker.maxJobs, maxJobs), ISOLATION_TIME * 2 ** furtherLosses);
  }

  /** Returns true if the attempt's end has lifted its worker's limit. */
  ended({ worker, isSuspect }: Assignment): boolean {
    if (worker.suspects > 0) return false;
    if (isSuspect) worker.maxSuspects = Infinity;
    if (worker.maxJobs === Infinity) return false;
    if (!isSuspect && worker.slots.taken >= worker.maxJobs) return false;
    this.lift(worker);
    return true;
  }

  lift(worker: RegisteredWorker): void {
    this.#timers.get(worker)?.cancel();
    this.#timers.delete(worker);
    worker.maxJobs = Infinity;
    this.#events.changed(worker);
  }

  close(): void {
    for (const timer of this.#timers.values()) timer.cancel();
  }

  #setLimit(worker: RegisteredWorker, maxJobs: number, ms: number): void {
    this.#timers.get(worker)?.cancel();
    this.#timers.set(
      worker,
      this.#clock.after(ms, () => this.#expire(worker)),
    );
    worker.maxJobs = maxJobs;
    this.#events.changed(worker);
  }

  #expire(worker: RegisteredWorker): void {
    this.lift(worker);
    this.#hasExpired = true;
    this.#events.lapsed();
    this.#hasExpired = false;
  }
}
