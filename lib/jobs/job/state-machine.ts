// What each step of a job's life does to the job: its fields, its stored record, and who is told.
// The steps are in the diagram in queue.ts.

import type { Packed } from "../../base/binary/fields.js";
import { SlotyardError } from "../../base/errors.js";
import { toFault } from "../../model/fault.js";
import { STEP_SIZE, StepQueue, type Steps, forEachInSteps } from "../../base/async/time-slicing.js";
import type { Outcome } from "../../dispatch/index.js";
import type { Context } from "../context.js";
import { type Failure, type Job, type Payload, Shown } from "./job.js";
import type { Queue } from "../queue/queue-state.js";
import { roughNow } from "../time/cached-now.js";
import { timeOfStamp } from "./serial-generator.js";

const SHOWN_AS = { delayed: Shown.Delayed, waiting: Shown.Waiting, running: Shown.Running };

/** Each method that takes `work` updates every job that awaits that work. */
export class JobUpdates {
  readonly #queue: Queue;
  readonly #context: Context;
  /** Any number of jobs may share one key. Their updates then take several turns, and keep their order. */
  readonly #sharedUpdates = new StepQueue();

  constructor(queue: Queue, context: Context) {
    this.#queue = queue;
    this.#context = context;
  }

  /** Resolves once every update so far has been made. They go on after the queue is closed. */
  drain(): Promise<void> {
    return this.#sharedUpdates.drain();
  }

  added(job: Job): void {
    const { board } = this.#queue;
    const shown = SHOWN_AS[job.state as keyof typeof SHOWN_AS];
    if (job.history?.dueAt && shown !== Shown.Delayed) this.#endDelay(job);
    // A sharer may have joined work that has run before.
    if (job.hasStarted) this.#noteFirstStart(job);
    if (job.history?.renewedAt && job.shown !== Shown.NotYet)
      job.history.isLateSharer = !job.isCarrying;
    if (job.shown === Shown.NotYet) board.announce(job, "added", shown);
    else board.announceWhenStored(job, "waiting", shown);
    if (shown === Shown.Running) this.#started(job);
  }

  /** Its delay has ended. */
  ready(work: Job): void {
    this.#forMembers(work, (job) => {
      this.#endDelay(job);
      this.#queue.board.announce(job, "waiting", Shown.Waiting);
    });
  }

  started(work: Job): void {
    this.#forMembers(work, this.#started);
  }

  progressed(work: Job, progress: number): void {
    this.#forMembers(work, (job) => {
      job.record().progress = progress;
      job.caller?.progressed(progress);
      this.#queue.board.announce(job, "progress", Shown.Running);
    });
  }

  /** Its attempt was given up with no retry spent. With no `delay`, a restart would do the same. */
  handedBack(work: Job, delay: number): void {
    this.#forMembers(work, (job) => {
      if (delay > 0) this.#queueAgain(job, "waiting", delay);
      else this.#queue.board.announce(job, "waiting", Shown.Waiting);
    });
  }

  retrying(work: Job, error: unknown, delay: number): void {
    const { failures } = work;
    this.#forMembers(work, (job) => {
      const history = job.record();
      history.failures = failures;
      history.failure = failureOf(error);
      this.#queueAgain(job, "retrying", delay);
    });
  }

  ended(job: Job, outcome: Outcome, value: unknown): void {
    if (job.history?.isRemoved) return;
    const { board, stored, totals } = this.#queue;
    const result = outcome === "completed" ? (value as Payload) : undefined;
    const failure = result ? undefined : failureOf(value);
    const { caller } = job;
    totals[result ? "completed" : "failed"]++;
    // A `run` that nobody watches is about to be forgotten.
    if (!caller || !this.#context.audience.isEmpty) {
      const history = job.record();
      history.finishedAt = roughNow();
      history.queuedAt = this.#context.stamps.next();
      history.dueAt = 0;
      history.result = result;
      history.failure = failure;
      if (outcome === "failed" && isOfAttempt(value)) history.failures++;
    }
    if (!caller) return stored.ended(job);

    this.#queue.forgetCall(job);
    board.announce(job, result ? "completed" : "failed", result ? Shown.Completed : Shown.Failed);
    board.set(job, Shown.NoLonger);
    if (result) caller.completed(result);
    else caller.failed(failure as Failure);
    this.#context.streams.release(job.streams);
  }

  allEnded(jobs: readonly Job[], outcome: Outcome, value: unknown): void {
    const end = (job: Job) => this.ended(job, outcome, value);
    if (jobs.length <= STEP_SIZE) return jobs.forEach(end);
    // The worker may drop the result's streams before the last job holds them.
    const streamIds = outcome === "completed" ? (value as Payload).streams : [];
    this.#context.streams.hold(streamIds);
    this.#sharedUpdates.run(this.#thenRelease(this.#inSteps(jobs, end), streamIds));
  }

  *#thenRelease(steps: Steps, streamIds: readonly string[]): Steps {
    yield* steps;
    this.#context.streams.release(streamIds);
  }

  #forMembers(work: Job, update: (job: Job) => void): void {
    if (work.options.key === undefined) update(work);
    else this.#sharedUpdates.run(this.#inSteps(work.members, update));
  }

  /** A job may be cancelled or removed before its turn, and its end makes earlier updates void. */
  #inSteps(jobs: readonly Job[], update: (job: Job) => void): Steps {
    return forEachInSteps(jobs, (job) => {
      const isOver =
        job.history?.finishedAt || job.history?.isRemoved || job.shown === Shown.NoLonger;
      if (!isOver) update(job);
    });
  }

  /** Stores and shows that a job whose attempt is over joins the back of its priority after `delay`. */
  #queueAgain(job: Job, event: "retrying" | "waiting", delay: number): void {
    const { board } = this.#queue;
    const history = job.record();
    history.queuedAt = this.#context.stamps.next();
    history.dueAt = delay > 0 ? Date.now() + delay : 0;
    board.save(job);
    board.announceWhenStored(job, event, delay > 0 ? Shown.Delayed : Shown.Waiting);
  }

  #noteFirstStart(job: Job): void {
    if (job.options.waitTimeout === undefined || job.history?.hasStarted) return;
    job.record().hasStarted = true;
    this.#queue.board.save(job);
  }

  #endDelay(job: Job): void {
    const history = job.record();
    const stamp = this.#context.stamps.next();
    const hasClockSteppedBack = timeOfStamp(stamp) !== stamp;
    // The stored `dueAt` gives the job its place after a restart, unless the stamps are ahead of it.
    history.queuedAt = hasClockSteppedBack
      ? stamp
      : Math.min(history.dueAt || Infinity, Date.now()) * 1000;
    history.dueAt = 0;
    if (hasClockSteppedBack) this.#queue.board.save(job);
  }

  readonly #started = (job: Job): void => {
    const { board } = this.#queue;
    if (job.history) job.history.progress = 0;
    this.#noteFirstStart(job);
    job.caller?.started();
    board.announce(job, "started", Shown.Running);
  };
}

function failureOf(error: unknown): Failure {
  return error instanceof Error ? toFault(error) : (error as Packed);
}

/** Whether an attempt ended with this, as opposed to the job's time or its workers running out. */
function isOfAttempt(error: unknown): boolean {
  return (
    !(error instanceof SlotyardError) || ["ERR_RUN_TIMEOUT", "ERR_STALLED"].includes(error.code)
  );
}
