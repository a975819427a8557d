import type { Fault } from "../../model/fault.js";
import type { WorkerInfo } from "../../model/queue-info.js";
import type { SlotSettings } from "../../model/options/job-options.js";
import { NumberMap, numbersBetween } from "../../base/collections/number-map.js";
import { SlotCounter } from "../../dispatch/index.js";
import type { ManagedJob } from "../job/job.js";
import { cachedNow } from "../time/cached-now.js";

/** The way to a worker. No method may throw or call back. */
export interface WorkerLink {
  /** False while its event loop is blocked, or too much is still unsent to it. See `Crew.resume`. */
  readonly isReady: boolean;
  start(token: number, job: ManagedJob): void;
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
export class Assignment {
  readonly worker: RegisteredWorker;
  readonly token: number;
  /** What the slot was taken with. */
  readonly priority: number;
  readonly startedAt = cachedNow();
  readonly isSuspect: boolean;
  /** Unset once the attempt is aborted and only its slot is still held. */
  job: ManagedJob | undefined;

  constructor(worker: RegisteredWorker, token: number, priority: number, isSuspect: boolean) {
    this.worker = worker;
    this.token = token;
    this.priority = priority;
    this.isSuspect = isSuspect;
  }
}

/** A worker as its queue knows it, from its joining until that connection ends. */
export class RegisteredWorker {
  readonly id: string;
  readonly name: string;
  readonly link: WorkerLink;
  readonly holdSlotOnAbort: boolean;
  readonly slots: SlotCounter;
  readonly assignments = new NumberMap<Assignment>();
  isClosing: boolean;
  hasLeft = false;
  /** How many of its attempts are their job's last chance. */
  suspects = 0;
  /** How many jobs it may run for now, whatever its slots: see `Isolation`. */
  maxJobs = Infinity;
  /** How many attempts on their last chance it may have, while it has any. */
  maxSuspects = Infinity;
  lastToken = 0;
  /** When it was last given a job, as a count of starts. */
  lastStart = 0;
  /** Belongs to the heap of available workers. */
  position = 0;

  constructor(details: WorkerDetails, link: WorkerLink) {
    this.id = details.id;
    this.name = details.name;
    this.link = link;
    this.holdSlotOnAbort = details.holdSlotOnAbort;
    this.isClosing = details.closing;
    this.slots = new SlotCounter(details);
  }

  assign(
    token: number,
    priority: number,
    job: ManagedJob | undefined,
    isSuspect: boolean,
  ): Assignment {
    const attempt = new Assignment(this, token, priority, isSuspect);
    attempt.job = job;
    this.assignments.add(token, attempt);
    this.slots.acquire(priority);
    if (isSuspect) this.suspects++;
    if (job) job.assignment = attempt;
    return attempt;
  }

  unassign(attempt: Assignment): void {
    this.assignments.delete(attempt.token);
    this.slots.release(attempt.priority);
    if (attempt.isSuspect) this.suspects--;
    if (attempt.job) attempt.job.assignment = undefined;
  }

  /** The attempts that were given to it after the one with this token. */
  assignmentsAfter(token: number): Assignment[] {
    const count = numbersBetween(token, this.lastToken);
    return this.assignments
      .values()
      .filter((each) => numbersBetween(each.token, this.lastToken) < count);
  }

  describe(queue: string): WorkerInfo {
    const { concurrency, reserve, strictReserve, taken: running } = this.slots;
    const { id, name, isClosing: closing } = this;
    return { id, name, queue, concurrency, reserve, strictReserve, running, closing };
  }
}
