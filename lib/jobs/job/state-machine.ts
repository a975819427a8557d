// The states of a job, and every transition between them. No other file assigns `job.state`.
//
//                ┌──── retrying with a backoff, or handedBack with a delay ────┐
//                ▼                                                             │
//   Pending ─▶ Delayed ── ready ──▶ Waiting ── started ──▶ Running ────────────┤
//      │                             ▲  ▲                     │                │ end
//      └────────── added ────────────┘  └── retrying or ──────┘                ▼
//                                           handedBack             Completed or Failed
//
//   - `added` leads to Delayed or Waiting. It leads to Running for a duplicate of a running job.
//   - `postponed` leads from Waiting back to Delayed, when a debounced call restarts the wait.
//   - `handedBack` also suspends a job that sleeps or waits, which is then Delayed.
//   - A timeout or a cancellation leads from Delayed, Waiting or Running to Failed.
//   - `retry` and then `added` lead from Failed back to Waiting.
//   - `replaceOutcome` leads from Completed to Failed, if the result is too large to store.
//   - `remove` and `discard` lead to Removed. A `run` call is removed as soon as it has ended.
//
// A paged-out job has no object, and its row holds its state. `pagedIn` copies that state back.
//
// The dispatcher decides when a live job moves on, and QueueState then calls the transition here.
//
// A transition changes `job.state` at once, and is committed when peers may learn of it. Only the
// commit updates the queue's counts and listings and publishes the event. A durable transition is
// committed once the store has it, so a crash cannot undo what a peer was told. A volatile
// transition, such as a start, is not stored, and is committed as soon as all earlier ones are.

import { SlotyardError } from "../../base/errors.js";
import type { Outcome } from "../../dispatch/index.js";
import { toFault } from "../../model/fault.js";
import type { WorkflowContext } from "../workflows/context.js";
import type { JobWriter } from "../persistence/job-writer.js";
import { cachedNow } from "../time/cached-now.js";
import type { CommittedJobView, JobEventType, WireJobEvent } from "../view/committed-job-view.js";
import { NEVER } from "../workflows/workflow.js";
import { isThrownValue, toJobFailure } from "./failure.js";
import { JobFlag, ManagedJob, type OpaquePayload, type RunCaller, SubmittedJob } from "./job.js";
import { timeOfSerial } from "./serial-generator.js";
import { StateCode } from "./state-code.js";
import { deliverOutcomeToAll, rejectWaiters } from "./waiters.js";

const STATE_OF_PHASE = {
  delayed: StateCode.Delayed,
  waiting: StateCode.Waiting,
  running: StateCode.Running,
};

export class JobStateMachine {
  readonly #view: CommittedJobView;
  readonly #writer: JobWriter;
  readonly #context: WorkflowContext;

  constructor(view: CommittedJobView, writer: JobWriter, context: WorkflowContext) {
    this.#view = view;
    this.#writer = writer;
    this.#context = context;
  }

  /** The dispatcher has taken a job that is new, restored or retried. */
  added(job: ManagedJob): void {
    const state = STATE_OF_PHASE[job.effectivePhase as keyof typeof STATE_OF_PHASE];
    if (job.runtime?.dueAt && state !== StateCode.Delayed) this.#endDelay(job);
    // A duplicate may have joined a primary that has started before.
    if (job.hasStarted) this.#recordFirstStart(job);
    if (job.state === StateCode.Pending) {
      this.#moveVolatile(job, state, "added");
    } else {
      job.ensureRuntime().isLateDuplicate = !job.hasUnfinishedWork;
      this.#moveDurable(job, state, "waiting");
    }
    if (state === StateCode.Running) this.started(job);
  }

  /** The job's delay or backoff is over. */
  ready(job: ManagedJob): void {
    // The record of a promoted job would restore it as delayed.
    if ((job.runtime?.dueAt ?? 0) > Date.now()) return this.#queueAgain(job, "waiting", 0);
    this.#endDelay(job);
    this.#moveVolatile(job, StateCode.Waiting, "waiting");
  }

  /** A debounced call has moved the start of the job's work to `delay` from now. */
  postponed(job: ManagedJob, delay: number): void {
    job.ensureRuntime().dueAt = Date.now() + delay;
    // The call's own record restores the wait. This save keeps the record and the index in agreement.
    this.save(job);
    if (job.state !== StateCode.Delayed) this.#moveVolatile(job, StateCode.Delayed, "waiting");
  }

  /** This is a field so that it can be passed on without allocating a closure for each job. */
  readonly started = (job: ManagedJob): void => {
    if (job.runtime) job.runtime.progress = 0;
    this.#recordFirstStart(job);
    job.caller?.started();
    this.#moveVolatile(job, StateCode.Running, "started");
  };

  progressed(job: ManagedJob, progress: number): void {
    job.ensureRuntime().progress = progress;
    job.caller?.progressed(progress);
    this.#moveVolatile(job, StateCode.Running, "progress");
  }

  /** The job's worker released it or was lost. The job is queued again and no retry is counted. */
  handedBack(job: ManagedJob, delay: number): void {
    if (delay > 0) this.#queueAgain(job, "waiting", delay);
    // The record of a running job already restores it as waiting, so there is nothing to store.
    else this.#moveVolatile(job, StateCode.Waiting, "waiting");
  }

  /** An attempt has failed, and the next one may start after `delay`. */
  retrying(job: ManagedJob, error: unknown, failures: number, delay: number): void {
    const runtime = job.ensureRuntime();
    runtime.failures = failures;
    runtime.failure = toJobFailure(error);
    this.#queueAgain(job, "retrying", delay);
  }

  /** Ends a `run` call, answers its caller and removes it. `value` is the result or the error. */
  endCall(job: ManagedJob, caller: RunCaller, outcome: Outcome, value: unknown): void {
    // Only an event could read the outcome from the job, which is about to be dropped.
    if (!this.#context.eventBus.isEmpty) this.#recordOutcome(job, outcome, value);
    if (outcome === "completed") this.#moveVolatile(job, StateCode.Completed, "completed");
    else this.#moveVolatile(job, StateCode.Failed, "failed");
    this.#moveNow(job, StateCode.Removed, undefined);
    if (outcome === "completed") caller.completed(value as OpaquePayload);
    else caller.failed(toJobFailure(value));
    this.#context.streams.release(job.streams);
  }

  /**
   * Ends a stored job. If `isKept` is false, the caller must {@link remove} it in the same turn.
   */
  endStored(job: ManagedJob, outcome: Outcome, value: unknown, isKept: boolean): void {
    this.#recordOutcome(job, outcome, value);
    this.#context.watchers.ended(job);
    if (isKept) this.save(job);
    const deliver = () => deliverOutcomeToAll(job);
    if (outcome !== "completed") return this.#moveDurable(job, StateCode.Failed, "failed", deliver);
    this.#context.streams.hold((value as OpaquePayload).streams);
    this.#moveDurable(job, StateCode.Completed, "completed", deliver);
  }

  /**
   * Replaces a job's result, or the value that its handler threw, with `error`, because it is too
   * large for the store or has been damaged there. Returns false if the job has neither.
   */
  replaceOutcome(job: ManagedJob, error: SlotyardError): boolean {
    const runtime = job.ensureRuntime();
    const { result, failure } = runtime;
    if (!result && (failure === undefined || !isThrownValue(failure))) return false;
    runtime.result = undefined;
    runtime.unreadResultSize = 0;
    runtime.failure = toFault(error);
    this.save(job);
    this.#context.watchers.ended(job);
    if (!result) return true;
    runtime.failures++;
    this.#context.streams.release(result.streams);
    this.#moveDurable(job, StateCode.Failed, "failed", () => deliverOutcomeToAll(job));
    return true;
  }

  /**
   * Replaces a failed job with a fresh copy, which the caller must give to the dispatcher. The old
   * object cannot be reused: if it was cancelled, it may still be the primary of other jobs.
   */
  retry(failed: ManagedJob): ManagedJob {
    const { queue, serial, givenId, options, data, streams } = failed;
    const priority = failed.runtime?.priority ?? failed.priority;
    const submission = new SubmittedJob(
      givenId,
      priority,
      options,
      data,
      streams,
      failed.groupName,
    );
    const job = new ManagedJob(queue, serial, submission);
    const runtime = job.ensureRuntime();
    runtime.createdAt = failed.ensureRuntime().createdAt;
    runtime.unreadDataSize = failed.ensureRuntime().unreadDataSize;
    runtime.history = failed.ensureRuntime().history;
    runtime.workflow = failed.workflow;
    runtime.queuedAt = this.#context.serials.next();
    runtime.retriedAt = Date.now();
    job.state = StateCode.Failed;
    job.flags = failed.flags & ~(JobFlag.Skipped | JobFlag.ReadAheadMark);
    this.#view.jobIndex.setJob(failed.viewIndex, job);
    this.#context.watchers.retried(job);
    this.save(job);
    return job;
  }

  /** Puts a job that had ended before a restart back into its final state, without an event. */
  restoreEnded(job: ManagedJob): void {
    this.#moveNow(job, job.runtime?.result ? StateCode.Completed : StateCode.Failed, undefined);
  }

  /** Makes a job that was read from the store the resident job of `row`, which is in `state`. */
  pagedIn(job: ManagedJob, row: number, state: StateCode): void {
    job.state = state;
    this.#view.jobIndex.setJob(row, job);
    if (state === StateCode.Waiting && job.runtime?.dueAt) this.#endDelay(job);
  }

  /** Publishes the end of a delay that was committed while the job was paged out. */
  announceReady(job: ManagedJob): void {
    if (job.state === StateCode.Waiting) this.#moveVolatile(job, StateCode.Waiting, "waiting");
  }

  /** Deletes a stored job, and calls `onCommit` once its record is gone from the store. */
  remove(job: ManagedJob, onCommit: () => void): void {
    this.#writer.delete(job);
    this.#context.watchers.removed(job);
    this.#moveDurable(job, StateCode.Removed, "removed", onCommit);
  }

  /** Begins to remove a pending job, so that its id is free again. {@link discard} must follow. */
  withdraw(job: ManagedJob): void {
    this.#begin(job, StateCode.Removed);
  }

  /** Removes a pending job, which no peer has seen. Even a failed write may have stored it. */
  discard(job: ManagedJob, mayBeStored: boolean): void {
    const { writes, streams, watchers } = this.#context;
    if (job.state === StateCode.Pending) this.withdraw(job);
    if (mayBeStored) this.#writer.delete(job);
    watchers.removed(job);
    job.ensureRuntime().uncommittedChanges--;
    this.#view.commit(job, StateCode.Pending, StateCode.Removed, undefined);
    rejectWaiters(job);
    if (job.streams.length > 0) writes.afterSync(() => streams.release(job.streams));
  }

  /** Adds a stored job's record to the next write. It is encoded when that write begins. */
  save(job: ManagedJob): void {
    if (!job.caller && job.state !== StateCode.Removed) this.#writer.save(job);
  }

  #moveVolatile(job: ManagedJob, to: StateCode, type: JobEventType): void {
    if (job.hasUncommittedChanges) this.#moveDurable(job, to, type);
    else this.#moveNow(job, to, this.#view.eventFor(job, type, to));
  }

  #moveNow(job: ManagedJob, to: StateCode, event: WireJobEvent | undefined): void {
    const from = job.state;
    job.state = to;
    this.#view.commit(job, from, to, event);
  }

  /** Commits the transition, and then calls `onCommit`, once all changes so far are stored. */
  #moveDurable(job: ManagedJob, to: StateCode, type: JobEventType, onCommit?: () => void): void {
    if (job.caller) return this.#moveVolatile(job, to, type);
    // The event is built now, because the job may have changed again by the time of the commit.
    const reported = to === StateCode.Removed ? job.state : to;
    const event = this.#view.eventFor(job, type, reported);
    this.#begin(job, to);
    this.#context.writes.afterSync(() => {
      const runtime = job.ensureRuntime();
      runtime.uncommittedChanges--;
      // `replaceOutcome` has overtaken this completion, so peers see only the failure that follows.
      if (to === StateCode.Completed && runtime.failure) return;
      const from = runtime.committedState;
      runtime.committedState = to;
      // A listener that subscribed during the write must still learn that the job has ended.
      const isFinal = to > StateCode.Running;
      const late = isFinal && !event ? this.#view.eventFor(job, type, reported) : undefined;
      this.#view.commit(job, from, to, event ?? late);
      onCommit?.();
    });
  }

  /** Changes the job's state, while peers go on seeing the committed one. */
  #begin(job: ManagedJob, to: StateCode): void {
    const runtime = job.ensureRuntime();
    if (runtime.uncommittedChanges++ === 0) runtime.committedState = job.state;
    job.state = to;
  }

  /** Sends a job to the back of its priority, after `delay`. */
  #queueAgain(job: ManagedJob, type: "retrying" | "waiting", delay: number): void {
    const runtime = job.ensureRuntime();
    runtime.queuedAt = this.#context.serials.next();
    runtime.dueAt = delay > 0 ? Math.min(Date.now() + delay, NEVER) : 0;
    if (delay === 0) endSuspension(job);
    this.save(job);
    this.#moveDurable(job, delay > 0 ? StateCode.Delayed : StateCode.Waiting, type);
  }

  #recordOutcome(job: ManagedJob, outcome: Outcome, value: unknown): void {
    const runtime = job.ensureRuntime();
    runtime.finishedAt = cachedNow();
    runtime.queuedAt = this.#context.serials.next();
    runtime.dueAt = 0;
    runtime.workflow?.endWait();
    runtime.result = outcome === "completed" ? (value as OpaquePayload) : undefined;
    runtime.failure = outcome === "completed" ? undefined : toJobFailure(value);
    if (outcome === "failed" && isAttemptFailure(value)) runtime.failures++;
  }

  /** A `waitTimeout` stops applying at the first start, and a restart must not bring it back. */
  #recordFirstStart(job: ManagedJob): void {
    if (job.options.waitTimeout === undefined || job.runtime?.hasStarted) return;
    job.ensureRuntime().hasStarted = true;
    this.save(job);
  }

  #endDelay(job: ManagedJob): void {
    const runtime = job.ensureRuntime();
    const serial = this.#context.serials.next();
    const hasClockSteppedBack = timeOfSerial(serial) !== serial;
    // The stored `dueAt` already gives the job its place after a restart, so no write is needed. If
    // the clock has stepped back, `dueAt` would put it ahead of older jobs, so a serial is stored.
    runtime.queuedAt = hasClockSteppedBack
      ? serial
      : Math.min(runtime.dueAt || Infinity, Date.now()) * 1000;
    runtime.dueAt = 0;
    endSuspension(job);
    if (hasClockSteppedBack) this.save(job);
  }
}

/** A job that resumes takes the place that it had when it was added, ahead of any newer job. */
function endSuspension(job: ManagedJob): void {
  const { workflow } = job;
  if (workflow?.isSuspended) {
    job.ensureRuntime().queuedAt = job.serial;
    workflow.resumedAt = Date.now();
  }
  workflow?.endWait();
}

/**
 * Whether `error` ended one attempt. Other errors, such as `ERR_TIMEOUT`, end the job as a whole.
 */
function isAttemptFailure(error: unknown): boolean {
  return (
    !(error instanceof SlotyardError) || ["ERR_RUN_TIMEOUT", "ERR_STALLED"].includes(error.code)
  );
}
