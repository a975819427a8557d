import type { Clock, Timer } from "../../base/clock.js";
import type { Assignment, RegisteredWorker } from "./registered-worker.js";

/** How long a worker's `maxJobs` stays lowered for one suspect, or to make room for one. */
const ISOLATION_TIME = 10_000;

export interface IsolationEvents {
  /** Reports that the worker's `maxJobs` has changed. */
  changed(worker: RegisteredWorker): void;
  /** Reports that a limit has expired. The listener must offer the skipped jobs synchronously. */
  expired(): void;
}

/**
 * Lowers a worker's `maxJobs` while it runs a suspect job (see `WorkerLossTracker`), or to make
 * room for one. That limit expires, so that a long job holds up neither the queue nor a waiting
 * suspect. The worker's limit on other suspects, `maxSuspects`, does not expire.
 */
export class SuspectJobIsolation {
  readonly #clock: Clock;
  readonly #events: IsolationEvents;
  readonly #timers = new Map<RegisteredWorker, Timer>();
  /** True only while `events.expired` runs, and only until a suspect starts. */
  #hasExpired = false;

  constructor(clock: Clock, events: IsolationEvents) {
    this.#clock = clock;
    this.#events = events;
  }

  /**
   * Begins to drain `worker`, which is the best choice for a suspect but is running `maxJobs` jobs
   * or more. Nothing is drained while any worker already has a limit. Returns true if a limit has
   * just expired, in which case the suspect should start on `worker` anyway.
   */
  makeRoom(worker: RegisteredWorker, maxJobs: number): boolean {
    if (!this.#hasExpired && this.#timers.size === 0)
      this.#setLimit(worker, maxJobs, ISOLATION_TIME);
    return this.#hasExpired;
  }

  /** Limits a worker that has started a suspect. Each of `furtherLosses` doubles the duration. */
  started(worker: RegisteredWorker, maxJobs: number, furtherLosses: number): void {
    this.#hasExpired = false;
    worker.maxSuspects = Math.min(worker.maxSuspects, maxJobs);
    this.#setLimit(worker, Math.min(worker.maxJobs, maxJobs), ISOLATION_TIME * 2 ** furtherLosses);
  }

  /** Handles the end of an assignment, and returns true if that lifted its worker's `maxJobs`. */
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
    this.#events.expired();
    this.#hasExpired = false;
  }
}
