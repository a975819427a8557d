// What is made for each job is an instance of a class, never an object literal. If one scavenge finds
// all of a literal's objects alive, as in a burst, V8 makes them in its old generation from then on.
// There they keep each finished job, and its buffers, until a full collection: beside a backlog of a
// million, that was 300 MB of garbage and a tenth off dispatch.

import { NO_STRINGS, type CompactBytes, toUint8Array } from "../../base/binary/fields.js";
import { Item } from "../../dispatch/index.js";
import type { Fault } from "../../model/fault.js";
import { runId, type JobInfo, type WireFailure } from "../../model/job-info.js";
import { JOB_STATES } from "../../model/job-states.js";
import type { SentOptions } from "../../model/options/table.js";
import type { Assignment } from "../workers/registered-worker.js";

/** Data or a result. A manager never looks inside. */
export class OpaquePayload {
  readonly bytes: CompactBytes;
  readonly streams: readonly string[];

  constructor(bytes: CompactBytes, streams: readonly string[]) {
    this.bytes = bytes;
    this.streams = streams;
  }
}

/** The payload of what a handler threw, or one of the manager's own errors. */
export type JobFailure = CompactBytes | Fault;

/** A job as it arrives. Its streams exist, and are held by whoever submits it. */
export class SubmittedJob {
  readonly id: string;
  readonly priority: number;
  /** Checked, never changed, and often shared between jobs. */
  readonly options: SentOptions;
  readonly bytes: CompactBytes;
  readonly streams: readonly string[];

  constructor(
    id: string,
    priority: number,
    options: SentOptions,
    bytes: CompactBytes,
    streams = NO_STRINGS,
  ) {
    this.id = id;
    this.priority = priority;
    this.options = options;
    this.bytes = bytes;
    this.streams = streams;
  }
}

/** Waits for a job to end. */
export interface OutcomeWaiter {
  completed(result: OpaquePayload): void;
  failed(failure: JobFailure): void;
}

/** Whoever made a `run` call. */
export interface RunCaller extends OutcomeWaiter {
  started(): void;
  progressed(progress: number): void;
}

/** What peers have been told of a job: an index of `JOB_STATES`, or that it is not there. */
export const StateCode = {
  Delayed: 0,
  Waiting: 1,
  Running: 2,
  Completed: 3,
  Failed: 4,
  /** Accepted, and not yet stored. */
  Pending: 5,
  Removed: 6,
} as const;
export type StateCode = (typeof StateCode)[keyof typeof StateCode];

export const NO_JOB_OPTIONS: SentOptions = {};

/** What a job that merely waits does not need. Times of day are milliseconds since 1970. */
export class JobRuntimeState {
  streams = NO_STRINGS;
  /** Set only if its serial does not tell the time, because the wall clock had stepped back. */
  createdAt = 0;
  /** The stamp of when it ended, or last joined the back of its priority, if that is not its serial. */
  queuedAt = 0;
  /** While it is delayed. */
  dueAt = 0;
  /** When it was last retried by hand, which starts its timeouts afresh. */
  retriedAt = 0;
  finishedAt = 0;
  /** Its own, where that of its work can differ: under a key, or after `setPriority` as it runs. */
  priority: number | undefined = undefined;
  failures = 0;
  losses = 0;
  /** How many jobs its worker was running when it was last lost. It is not stored. */
  jobsOnLostWorker = 0;
  progress = 0;
  /** Kept only for a job with a `waitTimeout`. */
  hasStarted = false;
  /** It was retried by hand while another job carried its key, so its age does not make it the carrier. */
  isLateDuplicate = false;
  /** How many of its changes wait for the store before they are shown. */
  uncommittedChanges = 0;
  isRemoved = false;
  /** Another `add` of its id came before it was stored, and counts on it. */
  isClaimed = false;
  /** A waiter has had its outcome. */
  wasDelivered = false;
  result: OpaquePayload | undefined = undefined;
  failure: JobFailure | undefined = undefined;
  waiter: OutcomeWaiter | undefined = undefined;
  otherWaiters: Set<OutcomeWaiter> | undefined = undefined;

  takeWaiters(): OutcomeWaiter[] {
    const waiters = this.waiter ? [this.waiter] : [];
    const others = this.otherWaiters;
    this.waiter = this.otherWaiters = undefined;
    return others ? [...waiters, ...others] : waiters;
  }
}

/** What stored jobs that arrive together mostly have in common, and so share. */
class SharedJobFields {
  readonly queue: string;
  /** Near to each of their serials, which are too large to be kept without a box. */
  readonly serial: number;
  readonly options: SentOptions;
  readonly caller: RunCaller | undefined;

  constructor(queue: string, serial: number, options: SentOptions, caller: RunCaller | undefined) {
    this.queue = queue;
    this.serial = serial;
    this.options = options;
    this.caller = caller;
  }
}

let lastSharedFields: SharedJobFields | undefined;

function sharedFieldsFor(
  queue: string,
  serial: number,
  options: SentOptions,
  caller?: RunCaller,
): SharedJobFields {
  const last = lastSharedFields;
  if (!caller && last?.queue === queue && last.options === options) {
    if (Math.abs(serial - last.serial) < 2 ** 30) return last;
  }
  const origin = new SharedJobFields(queue, serial, options, caller);
  if (!caller) lastSharedFields = origin;
  return origin;
}

/** A stored job, or a `run` call. There may be millions, so each field here is paid for. */
export class ManagedJob extends Item {
  readonly #shared: SharedJobFields;
  readonly #serialOffset: number;
  /** Empty for a `run` that was given none. */
  readonly givenId: string;
  data: CompactBytes;
  /** On the job that carries the work, while a worker has it. */
  assignment: Assignment | undefined = undefined;
  runtime: JobRuntimeState | undefined = undefined;
  shown: StateCode = StateCode.Pending;
  /** Its index in its queue's catalog, or for a `run`, in the queue's list of calls. */
  viewIndex = 0;

  constructor(queue: string, serial: number, submission: SubmittedJob, caller?: RunCaller) {
    super();
    this.#shared = sharedFieldsFor(queue, serial, submission.options, caller);
    this.#serialOffset = (serial - this.#shared.serial) | 0;
    this.givenId = submission.id;
    this.data = submission.bytes;
    // A whole number that was read as a float would take a box of its own on the heap.
    const { priority } = submission;
    this.priority = (priority | 0) === priority ? priority | 0 : priority;
    if (submission.streams.length > 0) this.ensureRuntime().streams = submission.streams;
  }

  get queue(): string {
    return this.#shared.queue;
  }

  /** Its stamp of arrival, unique in its partition: see `Stamps`. */
  get serial(): number {
    return this.#shared.serial + this.#serialOffset;
  }

  get options(): SentOptions {
    return this.#shared.options;
  }

  /** Set for a `run`, and only for one. */
  get caller(): RunCaller | undefined {
    return this.#shared.caller;
  }

  get id(): string {
    return this.givenId || runId(this.serial);
  }

  get createdAt(): number {
    return this.runtime?.createdAt || Math.floor(this.serial / 1000);
  }

  /** See the rule in wall-clock.ts. */
  override followsWallClock(): boolean {
    return this.caller === undefined;
  }

  /** Its place among equal priorities after a restart. */
  get queuedOrder(): number {
    const { runtime } = this;
    return runtime ? runtime.dueAt * 1000 || runtime.queuedAt || this.serial : this.serial;
  }

  get streams(): readonly string[] {
    return this.runtime?.streams ?? NO_STRINGS;
  }

  get unshown(): number {
    return this.runtime?.uncommittedChanges ?? 0;
  }

  get isVisible(): boolean {
    return this.shown < StateCode.Pending;
  }

  /** Its history, made now if it had none. */
  ensureRuntime(): JobRuntimeState {
    return (this.runtime ??= new JobRuntimeState());
  }

  /** The job as peers see it, in the state given. */
  describe(shown: StateCode = this.shown): JobInfo<WireFailure> {
    const { runtime } = this;
    const info: JobInfo<WireFailure> = {
      id: this.id,
      queue: this.queue,
      state: JOB_STATES.at(shown) ?? "waiting",
      stored: !this.caller,
      priority: runtime?.priority ?? this.priority,
      failures: runtime?.failures ?? 0,
      progress: runtime?.progress ?? 0,
      createdAt: this.createdAt,
    };
    const worker = this.primary.assignment?.worker;
    if (worker && shown === StateCode.Running) info.worker = worker.id;
    if (!runtime) return info;
    const hasEnded = shown === StateCode.Completed || shown === StateCode.Failed;
    const dueAt = this.primary.runtime?.dueAt || runtime.dueAt;
    if (dueAt && shown === StateCode.Delayed) info.dueAt = dueAt;
    if (runtime.finishedAt && hasEnded) info.finishedAt = runtime.finishedAt;
    // An end that is not yet stored must not show through its error.
    if (runtime.failure !== undefined && (hasEnded || !runtime.finishedAt)) {
      info.error = isThrownValue(runtime.failure) ? toUint8Array(runtime.failure) : runtime.failure;
    }
    return info;
  }
}

export function isThrownValue(failure: JobFailure): failure is CompactBytes {
  return typeof failure === "string" || failure instanceof Uint8Array;
}
