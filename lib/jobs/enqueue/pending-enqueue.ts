import {
  STEP_SIZE,
  StepQueue,
  type Steps,
  awaitInSteps,
  isEndOfStep,
} from "../../base/async/time-slicing.js";
import { append } from "../../base/collections/short-arrays.js";
import { SlotyardError } from "../../base/errors.js";
import type { Dispatcher } from "../../dispatch/index.js";
import type { JobInfo, WireFailure } from "../../model/job-info.js";
import type { JobPager } from "../backlog/job-pager.js";
import type { PartitionContext } from "../context.js";
import type { ManagedJob, SubmittedJob } from "../job/job.js";
import { timeOfSerial } from "../job/serial-generator.js";
import { StateCode } from "../job/state-code.js";
import type { JobStateMachine } from "../job/state-machine.js";
import type { JobWriter } from "../persistence/job-writer.js";
import type { SyncWaiter } from "../persistence/write-batcher.js";
import type { CommittedJobView } from "../view/committed-job-view.js";
import type { IdempotencyKey } from "./deduplicator.js";

/** Receives the outcome of an add. Neither method is called if the partition moves away first. */
export interface EnqueueCaller {
  /** The rows of the store's inbox that the jobs come from. The jobs' write deletes them. */
  readonly inboxRows?: readonly number[] | undefined;
  /** Throws to refuse the whole add. It is not called for a job whose id is taken. */
  check?(submission: SubmittedJob): void;
  /** The jobs are joining the next write. What this method saves is stored in the same write. */
  accepted?(jobs: readonly ManagedJob[]): void;
  /** The jobs will not be written. This method must undo, at once, what `accepted` has saved. */
  revoked?(): void;
  /**
   * The store has the jobs. The job at index `i` was created at `time + i` microseconds since 1970.
   * `existing` maps the index of each job whose id was taken to the job that has that id.
   */
  stored(time: number, existing: Map<number, JobInfo<WireFailure>> | undefined): void;
  /** None of the jobs was added. */
  refuse(error: unknown): void;
}

/** Keeps a queue's adds in order, although a large one takes many turns of the event loop. */
export class EnqueueSequencer extends StepQueue {
  /** How many adds the store has failed to write. */
  failures = 0;
  /** How many of those adds have been rolled back so far. */
  rollbacks = 0;
  lastFailure: SlotyardError | undefined;
}

/** What a PendingEnqueue needs from its queue's Enqueuer. */
export interface EnqueueTarget {
  readonly sequencer: EnqueueSequencer;
  readonly dispatcher: Dispatcher<ManagedJob>;
  readonly view: CommittedJobView;
  readonly writer: JobWriter;
  readonly states: JobStateMachine;
  readonly pager: JobPager;
  readonly isClosed: boolean;
  /** Throws `ERR_FULL` unless the backlog has room for this many more jobs and bytes. */
  checkRoom(jobs: number, bytes: number): void;
  /** Creates a pending job. `time` is its creation time, in microseconds since 1970. */
  accept(submission: SubmittedJob, serial: number, time: number): ManagedJob;
  dispatch(job: ManagedJob): void;
  /** Dispatches `jobs` so that the most urgent starts first, wherever it is in the array. */
  dispatchAll(jobs: readonly ManagedJob[]): Steps;
}

/**
 * One add, from its arrival until the store has its jobs. Until then the jobs are neither visible
 * nor started, so they can be rolled back unnoticed if the write fails.
 */
export class PendingEnqueue implements SyncWaiter {
  readonly #target: EnqueueTarget;
  readonly #context: PartitionContext;
  readonly #caller: EnqueueCaller;
  readonly #idempotencyKey: IdempotencyKey | undefined;
  readonly #submissions: readonly SubmittedJob[];
  #jobs: ManagedJob[] = [];
  #existing: Map<number, ManagedJob> | undefined;
  /** The number of jobs whose ids were free when they were counted, and the size of their data. */
  #newCount = 0;
  #newBytes = 0;
  #firstSerial = 0;
  #time = 0;
  /** An add with the same idempotency key was accepted before. */
  #isRepeat = false;
  #isWithdrawn = false;

  constructor(
    target: EnqueueTarget,
    context: PartitionContext,
    submissions: readonly SubmittedJob[],
    caller: EnqueueCaller,
    idempotencyKey: IdempotencyKey | undefined,
  ) {
    this.#target = target;
    this.#context = context;
    this.#caller = caller;
    this.#idempotencyKey = idempotencyKey;
    this.#submissions = submissions;
    // Most adds are short and have nothing to wait for. Generators would double their cost.
    const isOneStep = submissions.length <= STEP_SIZE && !target.pager.hasPagedOut;
    if (isOneStep && target.sequencer.isIdle) this.#acceptNow();
    else target.sequencer.run(this.#acceptInSteps());
  }

  get inboxRows(): readonly number[] | undefined {
    return this.#caller.inboxRows;
  }

  /** Cancels the add. This has no effect once the store has the jobs. */
  withdraw(): void {
    this.#isWithdrawn = true;
  }

  synced(): void {
    const { sequencer, states } = this.#target;
    if (this.#isWithdrawn && !this.#isRepeat) {
      if (!this.#jobs.some(({ runtime }) => runtime?.isClaimed)) {
        // The rollback may have to wait its turn, and no other add may claim the jobs meanwhile.
        for (const job of this.#jobs) states.withdraw(job);
        this.#revoke();
        const error = new SlotyardError("ERR_CANCELLED", "the add was cancelled");
        return sequencer.run(this.#rollBack(error, true));
      }
      // The add succeeds, and the client then removes every job that is not reported as existing.
      // Reporting the claimed jobs as existing keeps them for the adds that depend on them.
      this.#submissions.forEach(({ id }, index) => {
        if (this.#holderOf(id)?.runtime?.isClaimed) this.#claimExisting(id, index);
      });
    }
    const isPlain = this.#jobs.length === 1 && !this.#existing && !this.#target.pager.hasPagedOut;
    if (!isPlain || !sequencer.isIdle) return sequencer.run(this.#dispatch());
    this.#caller.stored(this.#time, undefined);
    if (!this.#target.isClosed) this.#target.dispatch(this.#jobs[0]);
  }

  failed(error: SlotyardError): void {
    const { sequencer, writer } = this.#target;
    writer.insertFailed(this.#jobs);
    if (!this.#isRepeat) this.#revoke();
    sequencer.failures++;
    sequencer.lastFailure = error;
    sequencer.run(this.#rollBackFailedWrite(error));
  }

  #acceptNow(): void {
    const { sequencer } = this.#target;
    const rollbacks = this.#begin();
    try {
      this.#countNew(0);
      this.#reserveRoom();
      if (!this.#createJobs(0)) return;
      this.#checkEarlierAdds(rollbacks);
    } catch (error) {
      return sequencer.run(this.#rollBack(error, false));
    }
    this.#insert();
  }

  *#acceptInSteps(): Steps {
    const { length } = this.#submissions;
    const rollbacks = this.#begin();
    try {
      for (let start = 0; start < length && !this.#isRepeat; start += STEP_SIZE) {
        yield* this.#prepareStep(start);
        this.#countNew(start);
      }
      this.#reserveRoom();
      for (let start = 0; start < length; start += STEP_SIZE) {
        yield* this.#prepareStep(start);
        if (!this.#createJobs(start)) return;
      }
      this.#checkEarlierAdds(rollbacks);
    } catch (error) {
      return yield* this.#rollBack(error, false);
    }
    this.#insert();
  }

  /** Returns how many failed adds have been rolled back so far. */
  #begin(): number {
    const key = this.#idempotencyKey;
    this.#isRepeat = key !== undefined && this.#context.deduplicator.has(key);
    return this.#target.sequencer.rollbacks;
  }

  /** Counts the new jobs in the step that begins at index `start`. */
  #countNew(start: number): void {
    const end = this.#isRepeat ? start : Math.min(start + STEP_SIZE, this.#submissions.length);
    for (let index = start; index < end; index++) {
      const { id, bytes } = this.#submissions[index];
      if (this.#holderOf(id)) continue;
      this.#newCount++;
      this.#newBytes += bytes.length;
    }
  }

  #reserveRoom(): void {
    if (this.#newCount > 0) this.#target.checkRoom(this.#newCount, this.#newBytes);
    this.#target.view.jobIndex.reserve(this.#newCount);
    this.#firstSerial = this.#context.serials.next(this.#submissions.length);
    this.#time = timeOfSerial(this.#firstSerial);
  }

  /**
   * Creates the jobs of the step that begins at index `start`. Returns false if the partition has
   * moved, in which case the client has been redirected to its new owner.
   */
  #createJobs(start: number): boolean {
    const target = this.#target;
    if (target.isClosed) return false;
    const end = Math.min(start + STEP_SIZE, this.#submissions.length);
    for (let index = start; index < end; index++) {
      const submission = this.#submissions[index];
      if (this.#claimExisting(submission.id, index) || this.#isRepeat) continue;
      this.#caller.check?.(submission);
      target.dispatcher.checkLanes(submission.options.lanes);
      const job = target.accept(submission, this.#firstSerial + index, this.#time + index);
      this.#jobs = append(this.#jobs, job);
    }
    return true;
  }

  /**
   * Throws if this add may depend on jobs from an add that has failed and has not been rolled back
   * yet. WriteBatcher covers only the failures that come after `insert`.
   */
  #checkEarlierAdds(rollbacks: number): void {
    const { failures, lastFailure } = this.#target.sequencer;
    if (!this.#isDependent() || failures <= rollbacks) return;
    const { message } = lastFailure as SlotyardError;
    throw new SlotyardError("ERR_STORE", `an add that this one may repeat has failed: ${message}`);
  }

  /** Even an add with no new jobs must wait, because the add that it repeats may not be stored yet. */
  #insert(): void {
    const { writer, pager } = this.#target;
    const [jobs, key] = [this.#jobs, this.#idempotencyKey];
    if (key && !this.#isRepeat) this.#context.deduplicator.accept(key);
    this.#caller.accepted?.(jobs);
    writer.insert(jobs, pager.shouldList(jobs, this.#newBytes), this, this.#isDependent());
  }

  #isDependent(): boolean {
    return this.#isRepeat || this.#existing !== undefined;
  }

  /** Begins the step at index `start`, with every job resident that has one of the step's ids. */
  *#prepareStep(start: number): Steps {
    const { pager } = this.#target;
    if (start > 0) yield;
    if (!pager.hasPagedOut) return;
    const ids = this.#submissions.slice(start, start + STEP_SIZE).map(({ id }) => id);
    for (let reading; (reading = pager.pageInIds(ids));) yield* awaitInSteps(reading);
  }

  *#dispatch(): Steps {
    const { pager } = this.#target;
    const existing = this.#existing && new Map<number, JobInfo<WireFailure>>();
    if (existing) {
      for (const [index, job] of this.#existing ?? []) {
        if (isEndOfStep(existing.set(index, job.describe()).size)) yield;
      }
    }
    // The caller is answered before the jobs' events are sent. A large add is the exception: it
    // becomes visible over several turns, and the caller must be able to find all of its jobs.
    const isOneStep = this.#jobs.length <= STEP_SIZE;
    // No read may come between the answer and the moment at which the jobs become visible.
    if (isOneStep && pager.hasPagedOut) yield* pager.pageInKeysInSteps(this.#jobs);
    if (isOneStep) this.#caller.stored(this.#time, existing);
    yield* this.#target.dispatchAll(this.#jobs);
    if (!isOneStep) this.#caller.stored(this.#time, existing);
  }

  *#rollBackFailedWrite(error: SlotyardError): Steps {
    yield* this.#rollBack(error, true);
    this.#target.sequencer.rollbacks++;
  }

  *#rollBack(error: unknown, wasInserted: boolean): Steps {
    for (const [index, job] of this.#jobs.entries()) {
      if (isEndOfStep(index)) yield;
      this.#target.states.discard(job, wasInserted);
    }
    this.#caller.refuse(error);
  }

  #revoke(): void {
    if (this.#idempotencyKey) this.#context.deduplicator.revoke(this.#idempotencyKey);
    this.#caller.revoked?.();
  }

  /**
   * Returns the job that has taken `id`. A pending job has taken its id, and a removed job has not.
   */
  #holderOf(id: string): ManagedJob | undefined {
    const job = this.#target.view.jobIndex.get(id);
    return job?.state === StateCode.Removed ? undefined : job;
  }

  /** If a job has `id`, makes that job the answer for `index` and returns true. */
  #claimExisting(id: string, index: number): boolean {
    const job = this.#holderOf(id);
    if (!job) return false;
    (this.#existing ??= new Map()).set(index, job);
    if (job.state === StateCode.Pending) job.ensureRuntime().isClaimed = true;
    return true;
  }
}
