import type { Fault, WorkerInfo } from "../../model/job-info.js";
import type { SlotSettings } from "../../model/options/job-options.js";
import { NumberMap, numbersBetween } from "../../base/collections/number-map.js";
import { Slots } from "../../dispatch/index.js";
import type { Job } from "../job/job.js";
import { roughNow } from "../time/cached-now.js";

/** The way to a worker. No method may throw or call back. */
export interface WorkerPort {
  /** False while its event loop is blocked, or too much is still unsent to it. See `Crew.resume`. */
  readonly isReady: boolean;
  start(token: number, job: Job): void;
  abort(token: number, reason: Fault): void;
  /** The same worker has joined again by another way, so this one leads nowhere. */
  replaced(): void;
}

export interface WorkerDetails extends SlotSettings {
  readonly id: string;
  readonly name: string;
  readonly holdSlotOnAbort: boolean;
  readonly closing: boolean;
}

/** One of a worker's slots, taken. Its token is good only for that worker's present connection. */
export class Attempt {
  readonly worker: Worker;
  readonly token: number;
  /** What the slot was taken with. */
  readonly priority: number;
  readonly startedAt = roughNow();
  readonly isLastChance: boolean;
  /** Unset once the attempt is aborted and only its slot is still held. */
  job: Job | undefined;

  constructor(worker: Worker, token: number, priority: number, isLastChance: boolean) {
    this.worker = worker;
    this.token = token;
    this.priority = priority;
    this.isLastChance = isLastChance;
  }
}

/** A worker as its queue knows it, from its joining until that connection ends. */
export class Worker {
  readonly id: string;
  readonly name: string;
  readonly port: WorkerPort;
  readonly holdSlotOnAbort: boolean;
  readonly slots: Slots;
  readonly attempts = new NumberMap<Attempt>();
  isClosing: boolean;
  hasLeft = false;
  /** How many of its attempts are their job's last chance. */
  lastChances = 0;
  /** How many jobs it may run for now, whatever its slots: see `Isolation`. */
  maxJobs = Infinity;
  /** How many attempts on their last chance it may have, while it has any. */
  maxLastChances = Infinity;
  lastToken = 0;
  /** When it was last given a job, as a count of starts. */
  turn = 0;
  /** Belongs to the heap of available workers. */
  position = 0;

  constructor(details: WorkerDetails, port: WorkerPort) {
    this.id = details.id;
    this.name = details.name;
    this.port = port;
    this.holdSlotOnAbort = details.holdSlotOnAbort;
    this.isClosing = details.closing;
    this.slots = new Slots(details);
  }

  take(token: number, priority: number, job: Job | undefined, isLastChance: boolean): Attempt {
    const attempt = new Attempt(this, token, priority, isLastChance);
    attempt.job = job;
    this.attempts.add(token, attempt);
    this.slots.take(priority);
    if (isLastChance) this.lastChances++;
    if (job) job.attempt = attempt;
    return attempt;
  }

  give(attempt: Attempt): void {
    this.attempts.delete(attempt.token);
    this.slots.give(attempt.priority);
    if (attempt.isLastChance) this.lastChances--;
    if (attempt.job) attempt.job.attempt = undefined;
  }

  /** The attempts that were given to it after the one with this token. */
  attemptsAfter(token: number): Attempt[] {
    const count = numbersBetween(token, this.lastToken);
    return this.attempts
      .values()
      .filter((each) => numbersBetween(each.token, this.lastToken) < count);
  }

  describe(queue: string): WorkerInfo {
    const { concurrency, reserve, strictReserve, taken: running } = this.slots;
    const { id, name, isClosing: closing } = this;
    return { id, name, queue, concurrency, reserve, strictReserve, running, closing };
  }
}
