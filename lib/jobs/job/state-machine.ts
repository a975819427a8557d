// What each step of a job's life does to the job: its fields, its stored record, and who is told.
// The steps are in the diagram in queue.ts.

import type { CompactBytes } from "../../base/binary/fields.js";
import { SlotyardError } from "../../base/errors.js";
import { toFault } from "../../model/fault.js";
import { STEP_SIZE, StepQueue, type Steps, forEachInSteps } from "../../base/async/time-slicing.js";
import type { Outcome } from "../../dispatch/index.js";
import type { PartitionContext } from "../context.js";
import { type JobFailure, type ManagedJob, type OpaquePayload, StateCode } from "./job.js";
import type { QueueState } from "../queue/queue-state.js";
import { cachedNow } from "../time/cached-now.js";
import { timeOfSerial } from "./serial-generator.js";

const SHOWN_AS = {
  delayed: StateCode.Delayed,
  waiting: StateCode.Waiting,
  running: StateCode.Running,
};

/** Each method that takes `work` updates every job that awaits that work. */
export class JobStateMachine {
  readonly #queue: QueueState;
  readonly #context: PartitionContext;
  /** Any number of jobs may share one key. Their updates then take several turns, and keep their order. */
  readonly #sharedUpdates = new StepQueue();

  constructor(queue: QueueState, context: PartitionContext) {
    this.#queue = queue;
    this.#context = context;
  }

  /** Resolves once every update so far has been made. They go on after the queue is closed. */
  drain(): Promise<void> {
    return this.#sharedUpdates.drain();
  }

  added(job: ManagedJob): void {
    const { view } = this.#queue;
    const shown = SHOWN_AS[job.effectivePhase as keyof typeof SHOWN_AS];
    if (job.runtime?.dueAt && shown !== StateCode.Delayed) this.#endDelay(job);
    // A sharer may have joined work that has run before.
    if (job.hasStarted) this.#noteFirstStart(job);
    if (job.runtime?.retriedAt && job.shown !== StateCode.Pending)
      job.runtime.isLateDuplicate = !job.hasUnfinishedWork;
    if (job.shown === StateCode.Pending) view.announce(job, "added", shown);
    else view.announceWhenStored(job, "waiting", shown);
    if (shown === StateCode.Running) this.#started(job);
  }

  /** Its delay has ended. */
  ready(work: ManagedJob): void {
    this.#forMembers(work, (job) => {
      this.#endDelay(job);
      this.#queue.view.announce(job, "waiting", StateCode.Waiting);
    });
  }

  started(work: ManagedJob): void {
    this.#forMembers(work, this.#started);
  }

  progressed(work: ManagedJob, progress: number): void {
    this.#forMembers(work, (job) => {
      job.ensureRuntime().progress = progress;
      job.caller?.progressed(progress);
      this.#queue.view.announce(job, "progress", StateCode.Running);
    });
  }

  /** Its attempt was given up with no retry spent. With no `delay`, a restart would do the same. */
  handedBack(work: ManagedJob, delay: number): void {
    this.#forMembers(work, (job) => {
      if (delay > 0) this.#queueAgain(job, "waiting", delay);
      else this.#queue.view.announce(job, "waiting", StateCode.Waiting);
    });
  }

  retrying(work: ManagedJob, error: unknown, delay: number): void {
    const { failures } = work;
    this.#forMembers(work, (job) => {
      const runtime = job.ensureRuntime();
      runtime.failures = failures;
      runtime.failure = failureOf(error);
      this.#queueAgain(job, "retrying", delay);
    });
  }

  ended(job: ManagedJob, outcome: Outcome, value: unknown): void {
    if (job.runtime?.isRemoved) return;
    const { view, stored, totals } = this.#queue;
    const result = outcome === "completed" ? (value as OpaquePayload) : undefined;
    const failure = result ? undefined : failureOf(value);
    const { caller } = job;
    totals[result ? "completed" : "failed"]++;
    // A `run` that nobody watches is about to be forgotten.
    if (!caller || !this.#context.eventBus.isEmpty) {
      const runtime = job.ensureRuntime();
      runtime.finishedAt = cachedNow();
      runtime.queuedAt = this.#context.serials.next();
      runtime.dueAt = 0;
      runtime.result = result;
      runtime.failure = failure;
      if (outcome === "failed" && isOfAttempt(value)) runtime.failures++;
    }
    if (!caller) return stored.ended(job);

    this.#queue.forgetCall(job);
    view.announce(
      job,
      result ? "completed" : "failed",
      result ? StateCode.Completed : StateCode.Failed,
    );
    view.set(job, StateCode.Removed);
    if (result) caller.completed(result);
    else caller.failed(failure as JobFailure);
    this.#context.streams.release(job.streams);
  }

  allEnded(jobs: readonly ManagedJob[], outcome: Outcome, value: unknown): void {
    const end = (job: ManagedJob) => this.ended(job, outcome, value);
    if (jobs.length <= STEP_SIZE) return jobs.forEach(end);
    // The worker may drop the result's streams before the last job holds them.
    const streamIds = outcome === "completed" ? (value as OpaquePayload).streams : [];
    this.#context.streams.hold(streamIds);
    this.#sharedUpdates.run(this.#thenRelease(this.#inSteps(jobs, end), streamIds));
  }

  *#thenRelease(steps: Steps, streamIds: readonly string[]): Steps {
    yield* steps;
    this.#context.streams.release(streamIds);
  }

  #forMembers(work: ManagedJob, update: (job: ManagedJob) => void): void {
    if (work.options.key === undefined) update(work);
    else this.#sharedUpdates.run(this.#inSteps(work.members, update));
  }

  /** A job may be cancelled or removed before its turn, and its end makes earlier updates void. */
  #inSteps(jobs: readonly ManagedJob[], update: (job: ManagedJob) => void): Steps {
    return forEachInSteps(jobs, (job) => {
      const isOver =
        job.runtime?.finishedAt || job.runtime?.isRemoved || job.shown === StateCode.Removed;
      if (!isOver) update(job);
    });
  }

  /** Stores and shows that a job whose attempt is over joins the back of its priority after `delay`. */
  #queueAgain(job: ManagedJob, event: "retrying" | "waiting", delay: number): void {
    const { view } = this.#queue;
    const runtime = job.ensureRuntime();
    runtime.queuedAt = this.#context.serials.next();
    runtime.dueAt = delay > 0 ? Date.now() + delay : 0;
    view.save(job);
    view.announceWhenStored(job, event, delay > 0 ? StateCode.Delayed : StateCode.Waiting);
  }

  #noteFirstStart(job: ManagedJob): void {
    if (job.options.waitTimeout === undefined || job.runtime?.hasStarted) return;
    job.ensureRuntime().hasStarted = true;
    this.#queue.view.save(job);
  }

  #endDelay(job: ManagedJob): void {
    const runtime = job.ensureRuntime();
    const stamp = this.#context.serials.next();
    const hasClockSteppedBack = timeOfSerial(stamp) !== stamp;
    // The stored `dueAt` gives the job its place after a restart, unless the stamps are ahead of it.
    runtime.queuedAt = hasClockSteppedBack
      ? stamp
      : Math.min(runtime.dueAt || Infinity, Date.now()) * 1000;
    runtime.dueAt = 0;
    if (hasClockSteppedBack) this.#queue.view.save(job);
  }

  readonly #started = (job: ManagedJob): void => {
    const { view } = this.#queue;
    if (job.runtime) job.runtime.progress = 0;
    this.#noteFirstStart(job);
    job.caller?.started();
    view.announce(job, "started", StateCode.Running);
  };
}

function failureOf(error: unknown): JobFailure {
  return error instanceof Error ? toFault(error) : (error as CompactBytes);
}

/** Whether an attempt ended with this, as opposed to the job's time or its workers running out. */
function isOfAttempt(error: unknown): boolean {
  return (
    !(error instanceof SlotyardError) || ["ERR_RUN_TIMEOUT", "ERR_STALLED"].includes(error.code)
  );
}
