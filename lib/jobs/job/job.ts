// Every object that is created once per job is an instance of a class, never an object literal. If
// V8 finds all the objects from one literal alive during a scavenge, as happens in a burst of adds,
// it allocates them in the old generation from then on. There they keep finished jobs and their
// buffers alive until a full collection. With a backlog of a million jobs, that cost 300 MB of
// garbage and a tenth of the dispatch rate.

import { NO_STRINGS, type CompactBytes } from "../../base/binary/fields.js";
import { Item } from "../../dispatch/index.js";
import {
  type JobInfo,
  type JobLabels,
  type WireFailure,
  copyLabels,
  runId,
} from "../../model/job-info.js";
import { JOB_STATES } from "../../model/job-states.js";
import type { SentOptions } from "../../model/options/table.js";
import { type JobFailure, sizeOfFailure, toWireFailure } from "./failure.js";
import type { JobHistory } from "./history.js";
import { NEVER, type Workflow } from "../workflows/workflow.js";
import { StateCode } from "./state-code.js";

/** A job's encoded data or result, with the ids of its streams. The manager does not decode it. */
export class OpaquePayload {
  readonly bytes: CompactBytes;
  readonly streams: readonly string[];

  constructor(bytes: CompactBytes, streams: readonly string[]) {
    this.bytes = bytes;
    this.streams = streams;
  }
}

/** The options that a client sent with a job, and the labels that a schedule gave it. */
export type KeptOptions = SentOptions & JobLabels;

/** A request for a new job. The submitter must already have stored its streams, and holds them. */
export class SubmittedJob {
  readonly id: string;
  readonly priority: number;
  /** The options have been checked. They are often shared between jobs, so never change them. */
  readonly options: KeptOptions;
  readonly bytes: CompactBytes;
  readonly streams: readonly string[];
  /** The group is usually not among the options, so that jobs of different groups can share those. */
  readonly group: string | undefined;

  constructor(
    id: string,
    priority: number,
    options: KeptOptions,
    bytes: CompactBytes,
    streams = NO_STRINGS,
    group = options.group,
  ) {
    this.group = group;
    this.id = id;
    this.priority = priority;
    this.options = options;
    this.bytes = bytes;
    this.streams = streams;
  }
}

/** Receives a job's result or failure when the job ends. */
export interface OutcomeWaiter {
  completed(result: OpaquePayload): void;
  failed(failure: JobFailure): void;
}

/** The caller of `run`, which is also told when an attempt starts or reports progress. */
export interface RunCaller extends OutcomeWaiter {
  started(): void;
  progressed(progress: number): void;
}

/** Identifies the worker that is running a job, and the token of that attempt. */
export interface AssignmentRef {
  readonly worker: { readonly id: string };
  readonly token: number;
  /** The number of the attempt, from 1. */
  readonly attempt: number;
  readonly startedAt: number;
}

export const JobFlag = {
  /** An index page lists the job, and its record is read on demand. */
  Listed: 1,
  /** The job's data has a record of its own. */
  SeparateData: 2,
  SeparateResult: 4,
  /** No worker was suitable when the job was last offered. Paging it out would lose that fact. */
  Skipped: 8,
  /** The job's start is the signal to read the paged-out jobs that come after it. */
  ReadAheadMark: 16,
} as const;

export const NO_JOB_OPTIONS: SentOptions = {};

/**
 * The fields that a job does not need while it is only waiting. They are allocated on first use,
 * which keeps a large backlog small. Times are milliseconds since 1970, and 0 means unset.
 */
class JobRuntimeState {
  streams = NO_STRINGS;
  /** This is set only if the wall clock had stepped back, so that `serial` is not the real time. */
  createdAt = 0;
  /** A serial, taken when the job ended or was last moved to the back of its priority. */
  queuedAt = 0;
  /** When a delayed job becomes ready. */
  dueAt = 0;
  /** When `retry()` was last called for the job. Its timeouts count from then. */
  retriedAt = 0;
  finishedAt = 0;
  /**
   * The priority that was asked for this job. `Item.priority` differs from it if a duplicate asked
   * for a higher one, or if `setPriority` was called during the current attempt.
   */
  priority: number | undefined = undefined;
  failures = 0;
  /** How many workers were lost while they were running the job. */
  losses = 0;
  /** How many jobs the last of those workers was running when it was lost. This is not stored. */
  jobsOnLostWorker = 0;
  progress = 0;
  /** Whether any attempt has started. This is tracked only for a job with a `waitTimeout`. */
  hasStarted = false;
  /**
   * The job was retried by `retry()` while another job was the primary for its key. After a
   * restart it must stay a duplicate, even if it is the older of the two.
   */
  isLateDuplicate = false;
  /** How many of the job's transitions are waiting for a write to the store. */
  uncommittedChanges = 0;
  /** The state before those transitions. Read it through {@link ManagedJob.committedState}. */
  committedState: StateCode = StateCode.Pending;
  /** A second `add` of the same id arrived while the job was pending, and depends on the job. */
  isClaimed = false;
  /** At least one waiter has received the job's outcome. */
  wasDelivered = false;
  /** The size of the job's data while that is only in the store, and otherwise 0. */
  unreadDataSize = 0;
  unreadResultSize = 0;
  /** The number that `JobWriter` gave the latest save of the job. */
  lastSave = 0;
  result: OpaquePayload | undefined = undefined;
  failure: JobFailure | undefined = undefined;
  history: JobHistory | undefined = undefined;
  workflow: Workflow | undefined = undefined;
  /** A job usually has one waiter at most, and a Set would be larger than this whole object. */
  waiter: OutcomeWaiter | undefined = undefined;
  otherWaiters: Set<OutcomeWaiter> | undefined = undefined;
}

/** Stored jobs that arrive together usually agree in these fields, so they share one copy. */
class SharedJobFields {
  readonly queue: string;
  /** Serials are kept as offsets from this base, so that V8 can hold them as small integers. */
  readonly serial: number;
  readonly options: KeptOptions;
  readonly group: string | undefined;
  readonly caller: RunCaller | undefined;

  constructor(
    queue: string,
    serial: number,
    { options, group }: SubmittedJob,
    caller: RunCaller | undefined,
  ) {
    this.group = group;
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
  submission: SubmittedJob,
  caller?: RunCaller,
): SharedJobFields {
  const last = lastSharedFields;
  if (!caller && last?.queue === queue && last.options === submission.options) {
    if (last.group === submission.group && Math.abs(serial - last.serial) < 2 ** 30) return last;
  }
  const shared = new SharedJobFields(queue, serial, submission, caller);
  if (!caller) lastSharedFields = shared;
  return shared;
}

/**
 * A stored job or a `run` call, as the manager holds it. There may be millions of these, so a field
 * that a waiting job does not need belongs in {@link JobRuntimeState}.
 */
export class ManagedJob extends Item {
  readonly #shared: SharedJobFields;
  readonly #serialOffset: number;
  /** The id that the job was submitted with. It is empty for a `run` call that was given no id. */
  readonly givenId: string;
  /** The data is empty while {@link hasUnreadData} is true. */
  data: CompactBytes;
  /** The job's {@link JobFlag}s. */
  flags = 0;
  /** This is set while a worker is running the job. A duplicate uses that of its primary. */
  assignment: AssignmentRef | undefined = undefined;
  runtime: JobRuntimeState | undefined = undefined;
  /** The job's latest state, which may not be stored yet. Only JobStateMachine assigns it. */
  state: StateCode = StateCode.Pending;
  /** The job's row in its queue's JobIndex or, for a `run` call, its index in the list of calls. */
  viewIndex = 0;

  constructor(queue: string, serial: number, submission: SubmittedJob, caller?: RunCaller) {
    super();
    this.#shared = sharedFieldsFor(queue, serial, submission, caller);
    this.#serialOffset = (serial - this.#shared.serial) | 0;
    this.givenId = submission.id;
    this.data = submission.bytes;
    // V8 would allocate a heap number for a whole number that was read as a float.
    const { priority } = submission;
    this.priority = (priority | 0) === priority ? priority | 0 : priority;
    if (submission.streams.length > 0) this.ensureRuntime().streams = submission.streams;
  }

  get queue(): string {
    return this.#shared.queue;
  }

  /**
   * The number that SerialGenerator gave the job when it arrived. It is unique in the partition.
   */
  get serial(): number {
    return this.#shared.serial + this.#serialOffset;
  }

  get options(): KeptOptions {
    return this.#shared.options;
  }

  /** The group that the job was submitted with. `Item.group` is that of the work that it shares. */
  get groupName(): string | undefined {
    return this.#shared.group;
  }

  /** A `run` call has a caller, and a stored job has none. */
  get caller(): RunCaller | undefined {
    return this.#shared.caller;
  }

  get id(): string {
    return this.givenId || runId(this.serial);
  }

  get createdAt(): number {
    return this.runtime?.createdAt || Math.floor(this.serial / 1000);
  }

  /** The times of a stored job follow the wall clock. time/wall-clock.ts explains why. */
  override followsWallClock(): boolean {
    return this.caller === undefined;
  }

  override addedOrder(): number {
    return this.serial;
  }

  override isSuspended(): boolean {
    return this.workflow?.isSuspended ?? false;
  }

  get workflow(): Workflow | undefined {
    return this.runtime?.workflow;
  }

  /** When the job joined its priority's queue, in microseconds. A restart orders jobs by this. */
  get queuedOrder(): number {
    const { runtime } = this;
    if (!runtime || (this.isSuspended() && runtime.dueAt <= Date.now())) return this.serial;
    return runtime.dueAt * 1000 || runtime.queuedAt || this.serial;
  }

  /** Since when a waiting job could have started. A job that resumes keeps its older place in line. */
  get readyAt(): number {
    return Math.max(Math.floor(this.queuedOrder / 1000), this.runtime?.workflow?.resumedAt ?? 0);
  }

  /** Orders ended jobs even if the wall clock has stepped back. Format 1 has only `finishedAt`. */
  get endOrder(): number {
    const { finishedAt, queuedAt } = this.ensureRuntime();
    return Math.max(finishedAt * 1000, queuedAt);
  }

  /** The wall-clock time from which a stored job's `timeout` and `waitTimeout` count. */
  get timeoutsStartAt(): number {
    return this.runtime?.retriedAt || this.createdAt - (this.options.age ?? 0);
  }

  /** When a stored job's `timeout` or `waitTimeout` expires; `Infinity` if never. */
  get timeoutAt(): number {
    const { timeout = Infinity, waitTimeout = Infinity } = this.options;
    const limit = this.runtime?.hasStarted ? timeout : Math.min(timeout, waitTimeout);
    return limit === Infinity ? limit : this.timeoutsStartAt + limit;
  }

  get dataSize(): number {
    return this.data.length || (this.runtime?.unreadDataSize ?? 0);
  }

  get hasUnreadData(): boolean {
    return this.data.length === 0 && this.dataSize > 0;
  }

  get resultSize(): number {
    const { runtime } = this;
    return runtime?.result ? runtime.result.bytes.length || runtime.unreadResultSize : 0;
  }

  /** The size of what the job's attempts have left: its result or latest error, and its history. */
  get outcomeSize(): number {
    const { runtime } = this;
    if (!runtime) return 0;
    return (sizeOfFailure(runtime.failure) || this.resultSize) + (runtime.history?.size ?? 0);
  }

  get streams(): readonly string[] {
    return this.runtime?.streams ?? NO_STRINGS;
  }

  /** Whether the job is delayed, waiting or running. */
  get isLive(): boolean {
    return this.state <= StateCode.Running;
  }

  get hasUncommittedChanges(): boolean {
    return this.runtime !== undefined && this.runtime.uncommittedChanges > 0;
  }

  /** The state that peers see. It lags behind `state` until the store has the latest changes. */
  get committedState(): StateCode {
    const { runtime } = this;
    return runtime?.uncommittedChanges ? runtime.committedState : this.state;
  }

  /** Whether peers can see the job. */
  get isVisible(): boolean {
    return this.committedState < StateCode.Pending;
  }

  ensureRuntime(): JobRuntimeState {
    return (this.runtime ??= new JobRuntimeState());
  }

  /** Returns the snapshot that peers get of the job in `state`. */
  describe(state: StateCode = this.committedState): JobInfo<WireFailure> {
    const { runtime } = this;
    const info: JobInfo<WireFailure> = {
      id: this.id,
      queue: this.queue,
      state: JOB_STATES.at(state) ?? "waiting",
      stored: !this.caller,
      priority: runtime?.priority ?? this.priority,
      failures: runtime?.failures ?? 0,
      progress: runtime?.progress ?? 0,
      createdAt: this.createdAt,
    };
    copyLabels(info, this.options);
    if (this.groupName !== undefined) info.group = this.groupName;
    const worker = this.primary.assignment?.worker;
    if (worker && state === StateCode.Running) info.worker = worker.id;
    if (state === StateCode.Delayed) info.waitingFor = this.primary.workflow?.waitingFor ?? "time";
    if (!runtime) return info;
    const hasEnded = state === StateCode.Completed || state === StateCode.Failed;
    const dueAt = this.primary.runtime?.dueAt || runtime.dueAt;
    if (dueAt && dueAt < NEVER && state === StateCode.Delayed) info.dueAt = dueAt;
    if (runtime.finishedAt && hasEnded) info.finishedAt = runtime.finishedAt;
    // Peers must not see the error of a final failure before that failure is stored.
    if (runtime.failure !== undefined && (hasEnded || !runtime.finishedAt)) {
      info.error = toWireFailure(runtime.failure);
    }
    return info;
  }
}
