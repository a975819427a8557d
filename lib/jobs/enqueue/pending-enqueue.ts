import { SlotyardError } from "../../base/errors.js";
import type { JobInfo, WireFailure } from "../../model/job-info.js";
import { STEP_SIZE, StepQueue, type Steps, isEndOfStep } from "../../base/async/time-slicing.js";
import type { PartitionContext } from "../context.js";
import { type ManagedJob, StateCode, type SubmittedJob } from "../job/job.js";
import type { SyncWaiter } from "../persistence/write-batcher.js";
import type { IdempotencyKey } from "./deduplicator.js";
import type { QueueState } from "../queue/queue-state.js";
import { jobKey, writeJob } from "../persistence/job-records.js";
import { timeOfSerial } from "../job/serial-generator.js";

const JOB_RECORDS = { keyOf: jobKey, encode: writeJob };

/** Whoever made an `add` call. */
export interface EnqueueCaller {
  /** Throws if a job that is new must be refused. */
  check(submission: SubmittedJob): void;
  /**
   * `time` is when the first job was made, in microseconds, and each place after it is one later.
   * `existing` has, by place in the call, each job whose id was taken already.
   */
  stored(time: number, existing: Map<number, JobInfo<WireFailure>> | undefined): void;
  refuse(error: unknown): void;
}

/** The work of a queue's adds. A large add takes many turns, and later ones keep their order behind it. */
export class EnqueueSequencer extends StepQueue {
  /** How many adds have failed in the store, and how many of those have had their jobs taken back. */
  failures = 0;
  rollbacks = 0;
  lastFailure: SlotyardError | undefined;
}

/**
 * One `add` call, from its arrival until the store has its jobs. They are neither visible nor
 * started before that, so a failed write can take them back and nobody has seen them.
 */
export class PendingEnqueue implements SyncWaiter {
  readonly #queue: QueueState;
  readonly #context: PartitionContext;
  readonly #caller: EnqueueCaller;
  readonly #idempotencyKey: IdempotencyKey;
  readonly #submissions: readonly SubmittedJob[];
  readonly #jobs: ManagedJob[] = [];
  #existing: Map<number, ManagedJob> | undefined;
  #time = 0;
  /** The same call was accepted before. */
  #isRepeat = false;
  #isWithdrawn = false;

  /** Takes all of the jobs or none, and tells `adder` which. */
  constructor(
    queue: QueueState,
    context: PartitionContext,
    idempotencyKey: IdempotencyKey,
    submissions: readonly SubmittedJob[],
    caller: EnqueueCaller,
  ) {
    this.#queue = queue;
    this.#context = context;
    this.#caller = caller;
    this.#idempotencyKey = idempotencyKey;
    this.#submissions = submissions;
    queue.adds.run(this.#accept());
  }

  /** Its caller no longer wants it. Too late once it is stored. */
  withdraw(): void {
    this.#isWithdrawn = true;
  }

  synced(): void {
    if (this.#isWithdrawn && !this.#isRepeat) {
      if (!this.#jobs.some(({ runtime }) => runtime?.isClaimed)) {
        // No add counts on these jobs, and once they are marked none can begin to.
        for (const job of this.#jobs) job.ensureRuntime().isRemoved = true;
        this.#context.deduplicator.revoke(this.#idempotencyKey);
        const error = new SlotyardError("ERR_CANCELLED", "the add was cancelled");
        return this.#queue.adds.run(this.#takeBack(error, true));
      }
      // The client will remove its jobs itself, but for those that it is told are another's.
      this.#submissions.forEach((submission, index) => {
        if (this.#queue.stored.holderOf(submission.id)?.runtime?.isClaimed)
          this.#isKnown(submission, index);
      });
    }
    this.#queue.adds.run(this.#enter());
  }

  failed(error: SlotyardError): void {
    const { adds } = this.#queue;
    if (!this.#isRepeat) this.#context.deduplicator.revoke(this.#idempotencyKey);
    adds.failures++;
    adds.lastFailure = error;
    adds.run(this.#takeBackFailed(error));
  }

  *#accept(): Steps {
    const queue = this.#queue;
    const { deduplicator, writes, serials } = this.#context;
    const submissions = this.#submissions;
    const { rollbacks: takenBack } = queue.adds;
    this.#isRepeat = deduplicator.has(this.#idempotencyKey);
    try {
      let [count, bytes] = [0, 0];
      for (let index = 0; index < submissions.length && !this.#isRepeat; index++) {
        if (isEndOfStep(index)) yield;
        if (queue.stored.holderOf(submissions[index].id)) continue;
        count++;
        bytes += submissions[index].bytes.length;
      }
      if (count > 0) queue.checkRoom(count, bytes);
      queue.view.jobIndex.reserve(count);

      const serial = serials.next(submissions.length);
      this.#time = timeOfSerial(serial);
      for (let index = 0; index < submissions.length; index++) {
        if (isEndOfStep(index)) yield;
        // The partition has moved, and the client is sent to its next owner.
        if (queue.isClosed) return;
        const submission = submissions[index];
        if (this.#isKnown(submission, index) || this.#isRepeat) continue;
        this.#caller.check(submission);
        queue.dispatcher.checkLanes(submission.options.lanes);
        this.#jobs.push(queue.accept(submission, serial + index, this.#time + index));
      }
    } catch (error) {
      return yield* this.#takeBack(error, false);
    }

    // The journal fails an add along with those that it counts on, but only once it has that add.
    const isDependent = this.#isRepeat || this.#existing !== undefined;
    if (isDependent && queue.adds.failures > takenBack) {
      const { message } = queue.adds.lastFailure as SlotyardError;
      const error = new SlotyardError(
        "ERR_STORE",
        `an add that this one may repeat has failed: ${message}`,
      );
      return yield* this.#takeBack(error, false);
    }
    if (!this.#isRepeat) deduplicator.accept(this.#idempotencyKey);
    // Even with nothing new: the call that it repeats may not be stored yet.
    writes.insert(this.#jobs, JOB_RECORDS, this, isDependent);
  }

  *#enter(): Steps {
    const existing = this.#existing && new Map<number, JobInfo<WireFailure>>();
    if (existing) {
      for (const [index, job] of this.#existing ?? []) {
        if (isEndOfStep(existing.set(index, job.describe()).size)) yield;
      }
    }
    // The answer goes ahead of the jobs' events, unless the caller could then look for them too soon.
    const isOneStep = this.#jobs.length <= STEP_SIZE;
    if (isOneStep) this.#caller.stored(this.#time, existing);
    yield* this.#queue.stored.enterAll(this.#jobs);
    if (!isOneStep) this.#caller.stored(this.#time, existing);
  }

  *#takeBackFailed(error: SlotyardError): Steps {
    yield* this.#takeBack(error, true);
    this.#queue.adds.rollbacks++;
  }

  *#takeBack(error: unknown, wasInserted: boolean): Steps {
    for (const [index, job] of this.#jobs.entries()) {
      if (isEndOfStep(index)) yield;
      this.#queue.stored.discard(job, wasInserted);
    }
    this.#caller.refuse(error);
  }

  #isKnown({ id }: SubmittedJob, index: number): boolean {
    const job = this.#queue.stored.holderOf(id);
    if (!job) return false;
    (this.#existing ??= new Map()).set(index, job);
    if (job.shown === StateCode.Pending) job.ensureRuntime().isClaimed = true;
    return true;
  }
}
