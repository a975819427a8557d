import type { Fault } from "../../model/fault.js";
import type { WorkerInfo } from "../../model/queue-info.js";
import type { SlotSettings } from "../../model/options/job-options.js";
import { NumberMap, numbersBetween } from "../../base/collections/number-map.js";
import { SlotCounter } from "../../dispatch/index.js";
import type { ManagedJob } from "../job/job.js";
import { cachedNow } from "../time/cached-now.js";

/**
 * The connection to a worker, as its queue uses it. No method may throw or call back into the
 * queue.
 */
export interface WorkerLink {
  /**
   * False while the worker's event loop is blocked, or its send buffer is full. The owner of the
   * link calls `WorkerPool.resume` when this becomes true again.
   */
  readonly isReady: boolean;
  start(token: number, job: ManagedJob): void;
  abort(token: number, reason: Fault): void;
  /**
   * Reports that the same worker has joined on another connection, so this link is no longer used.
   */
  replaced(): void;
}

export interface WorkerDetails extends SlotSettings {
  readonly id: string;
  readonly name: string;
  readonly holdSlotOnAbort: boolean;
  readonly closing: boolean;
  /** This is false for a worker that is too old to show a job's `name` to its handler. */
  readonly knowsNames: boolean;
  /** This is false for a worker that is too old to go on from a job's finished steps. */
  readonly knowsSteps: boolean;
}

/**
 * One attempt that occupies a worker's slot. Its token is valid only on the worker's current
 * connection.
 */
export class Assignment {
  readonly worker: RegisteredWorker;
  readonly token: number;
  /** The priority that the job had when it took the slot. */
  readonly priority: number;
  readonly attempt: number;
  readonly startedAt = cachedNow();
  readonly isSuspect: boolean;
  /** The job, or `undefined` if the attempt was aborted and still holds its slot. */
  job: ManagedJob | undefined;

  constructor(
    worker: RegisteredWorker,
    token: number,
    priority: number,
    job: ManagedJob | undefined,
    isSuspect: boolean,
  ) {
    this.job = job;
    this.attempt = (job?.failures ?? 0) + 1;
    this.worker = worker;
    this.token = token;
    this.priority = priority;
    this.isSuspect = isSuspect;
  }
}

/** A queue's record of one worker, which lasts as long as the worker's connection. */
export class RegisteredWorker {
  readonly id: string;
  readonly name: string;
  readonly link: WorkerLink;
  readonly holdSlotOnAbort: boolean;
  readonly knowsNames: boolean;
  readonly knowsSteps: boolean;
  readonly slots: SlotCounter;
  readonly assignments = new NumberMap<Assignment>();
  isClosing: boolean;
  hasLeft = false;
  /** How many suspect jobs the worker is running. `WorkerLossTracker` explains suspects. */
  suspects = 0;
  /** A temporary limit on the worker's running jobs, which `SuspectJobIsolation` sets. */
  maxJobs = Infinity;
  /** The limit on `suspects`. It applies only while the worker is running a suspect. */
  maxSuspects = Infinity;
  lastToken = 0;
  /** The queue's count of starts at the time when this worker was last given a job. */
  lastStart = 0;
  /** The worker's index in the heap of available workers. Only the heap changes it. */
  position = 0;

  constructor(details: WorkerDetails, link: WorkerLink) {
    this.id = details.id;
    this.name = details.name;
    this.link = link;
    this.holdSlotOnAbort = details.holdSlotOnAbort;
    this.knowsNames = details.knowsNames;
    this.knowsSteps = details.knowsSteps;
    this.isClosing = details.closing;
    this.slots = new SlotCounter(details);
  }

  /** Whether the worker has all that the job needs. */
  canRun(job: ManagedJob): boolean {
    if (!this.knowsSteps && job.workflow?.steps) return false;
    return this.knowsNames || job.source.options.name === undefined;
  }

  assign(
    token: number,
    priority: number,
    job: ManagedJob | undefined,
    isSuspect: boolean,
  ): Assignment {
    const attempt = new Assignment(this, token, priority, job, isSuspect);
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

  /** Returns the attempts that the worker was given after the attempt with this token. */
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
