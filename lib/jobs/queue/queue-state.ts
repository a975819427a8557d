// A job's life in its queue. lib/dispatch/ decides when each step is taken, and job-updates.ts
// says what it does to the job.
//
//              ┌── backoff, release(delay) ──┐
//              ▼                             │
//   add ─▶ delayed ─▶ waiting ─▶ running ────┼─▶ completed
//   run ─────────────▶  ▲ ▲         │        └─▶ failed ── retry() ─┐
//                       │ └─────────┘ retry, lost worker, release   │
//                       └───────────────────────────────────────────┘
//
// A timeout or `cancel` leads from any live state to failed. A `run` is gone once it has ended.

import type { Packed } from "../../base/binary/fields.js";
import { SlotyardError } from "../../base/errors.js";
import type { JobState, QueueInfo } from "../../model/job-info.js";
import { STEP_SIZE } from "../../base/async/time-slicing.js";
import type { Admission, Outcome, Runner } from "../../dispatch/index.js";
import { Dispatcher } from "../../dispatch/index.js";
import { QueueLine } from "../../dispatch/ready/addon-item-queue.js";
import { AddQueue } from "../enqueue/pending-enqueue.js";
import { Board } from "../view/committed-job-view.js";
import { Clearing } from "./clear-operation.js";
import type { Context } from "../context.js";
import { Crew, type CrewHost } from "../workers/worker-pool.js";
import { dispatchOptionsOf } from "../enqueue/dispatch-options.js";
import { type Caller, Job, Payload, type Submission } from "../job/job.js";
import { JobUpdates } from "../job/state-machine.js";
import { RecentStarts, WHOLE_QUEUE } from "./recent-starts.js";
import { roughNow } from "../time/cached-now.js";
import { Settings } from "./queue-config.js";
import { timeOfStamp } from "../job/serial-generator.js";
import { StoredJobs } from "./stored-jobs.js";
import { emptyTotals, observe } from "./totals.js";
import { wallClock } from "../time/wall-clock.js";
import type { Worker } from "../workers/registered-worker.js";

export class Queue implements Runner<Job>, CrewHost {
  readonly Line = QueueLine;
  readonly wallClock = wallClock;
  readonly alarmsPerTurn = STEP_SIZE;
  readonly sharesErrors = true;
  readonly name: string;
  readonly dispatcher: Dispatcher<Job>;
  readonly settings: Settings;
  readonly board: Board;
  readonly crew: Crew;
  readonly stored: StoredJobs;
  readonly recentStarts: RecentStarts;
  readonly adds = new AddQueue();
  /** The `run` calls that have not ended, in no order. */
  readonly calls: Job[] = [];
  readonly totals = emptyTotals();
  readonly #context: Context;
  readonly #updates: JobUpdates;
  #clearings: readonly Clearing[] = [];
  /** Whether anything has happened since the last {@link isForgettable}. */
  #wasUsed = true;
  #isClosed = false;

  constructor(name: string, context: Context) {
    this.name = name;
    this.#context = context;
    this.dispatcher = new Dispatcher(this, context.policy.clock);
    this.settings = new Settings(name, this.dispatcher, context);
    this.board = new Board(context);
    this.crew = new Crew(this, context);
    this.stored = new StoredJobs(this, context);
    this.recentStarts = new RecentStarts(name, this.dispatcher, context.journal);
    this.#updates = new JobUpdates(this, context);
  }

  get isClosed(): boolean {
    return this.#isClosed;
  }

  // What callers do.

  /** `caller` hears how it ends, which may be before this returns. */
  run(submission: Submission, caller: Caller): Job {
    this.dispatcher.checkLanes(submission.options.lanes);
    this.checkRoom(1, submission.bytes.length);
    const serial = this.#context.stamps.next();
    const job = this.accept(submission, serial, timeOfStamp(serial), caller);
    job.entry = this.calls.push(job) - 1;
    this.enter(job);
    return job;
  }

  /** Resolves once each job that shares a key has what its work has come to so far. */
  drainUpdates(): Promise<void> {
    return this.#updates.drain();
  }

  /** Takes a call that has ended out of {@link calls}. */
  forgetCall(job: Job): void {
    const last = this.calls.pop() as Job;
    if (last !== job) this.calls[(last.entry = job.entry)] = last;
  }

  /** Returns false if the job had ended. */
  cancel(job: Job, reason: Error): boolean {
    return !this.#isClosed && this.dispatcher.cancel(job, reason);
  }

  /** Deletes the jobs, and cancels the calls, that are in these states. Resolves with how many. */
  async clear(states: readonly JobState[]): Promise<number> {
    const clearing = new Clearing(this, this.#context, states);
    this.#clearings = [...this.#clearings, clearing];
    try {
      return await clearing.run();
    } finally {
      this.#clearings = this.#clearings.filter((each) => each !== clearing);
      this.dispatcher.wake();
    }
  }

  describe(): QueueInfo {
    const workers = this.crew.describe();
    return {
      name: this.name,
      paused: this.dispatcher.isPaused,
      counts: this.board.counts(),
      settings: this.settings.current,
      lanes: this.settings.lanes,
      workers: workers.length,
      slots: workers.reduce((sum, worker) => sum + worker.concurrency, 0),
      busySlots: workers.reduce((sum, worker) => sum + worker.running, 0),
      totals: this.totals,
    };
  }

  /** True if it holds nothing, and has done nothing since this was last asked. */
  isForgettable(): boolean {
    const wasUsed = this.#wasUsed;
    this.#wasUsed = false;
    if (wasUsed || !this.adds.isIdle || this.#clearings.length > 0) return false;
    if (!this.board.isEmpty || this.crew.size > 0 || !this.settings.isBlank) return false;
    // A rate from the manager's defaults may still count its starts.
    this.recentStarts.review(WHOLE_QUEUE);
    return this.recentStarts.isEmpty;
  }

  /** Stops for good. No job is ended, so that the stored ones are found as they were. */
  close(): void {
    this.#isClosed = true;
    this.dispatcher.close();
    this.crew.close();
    this.stored.close();
  }

  // What workers report. A token that is no longer in use is an attempt that was given up.

  /** `outcome` is the result, what the handler threw, or the delay after which a released job is due. */
  report(worker: Worker, token: number, outcome: Payload | Packed | number): void {
    const attempt = worker.attempts.get(token);
    if (!attempt) return;
    const { job } = attempt;
    this.dispatcher.batch(() => {
      this.crew.free(worker, token);
      if (job && typeof outcome === "number") {
        this.requeue([job], outcome);
      } else if (job) {
        observe(this.totals.runTime, roughNow() - attempt.startedAt);
        if (outcome instanceof Payload) this.dispatcher.complete(job, outcome);
        else this.dispatcher.fail(job, outcome);
      }
      this.crew.wake();
    });
  }

  /** NaN is a touch. */
  progress(worker: Worker, token: number, progress: number): void {
    const work = worker.attempts.get(token)?.job;
    if (!work) return;
    this.dispatcher.touch(work);
    if (!Number.isNaN(progress)) this.#updates.progressed(work, progress);
  }

  // The way in, for `run` and for StoredJobs.

  checkRoom(jobs: number, bytes: number): void {
    const { maxWaiting, maxWaitingBytes } = this.settings.current;
    const isTooMany = this.board.backlog + jobs > maxWaiting;
    if (!isTooMany && this.board.backlogBytes + bytes <= maxWaitingBytes) return;
    const limit = isTooMany
      ? `maxWaiting is ${maxWaiting}`
      : `maxWaitingBytes is ${maxWaitingBytes}`;
    throw new SlotyardError(
      "ERR_FULL",
      `the queue ${JSON.stringify(this.name)} is full: its ${limit}`,
    );
  }

  /** Makes a job, which counts towards the backlog and is not yet visible. `time` is in microseconds. */
  accept(submission: Submission, serial: number, time: number, caller?: Caller): Job {
    const job = new Job(this.name, serial, submission, caller);
    const { delay } = submission.options;
    if (time !== serial) job.record().createdAt = Math.floor(time / 1000);
    if (delay) job.record().dueAt = job.createdAt + delay;
    this.#wasUsed = true;
    this.#context.streams.hold(submission.streams);
    this.board.admit(job);
    return job;
  }

  /** Hands a new, restored or renewed job to the dispatcher. */
  enter(job: Job): void {
    // A sharer may raise the priority of its work, which must not show as the job's own.
    if (job.options.key !== undefined) job.record().priority ??= job.priority;
    this.dispatcher.add(job, dispatchOptionsOf(job));
  }

  // What the crew needs.

  get maxWorkerLosses(): number {
    return this.settings.current.maxWorkerLosses;
  }

  findStored(id: string): Job | undefined {
    return this.board.catalog.get(id);
  }

  requeue(works: readonly Job[], delay = 0): void {
    this.dispatcher.batch(() => {
      this.dispatcher.requeue(works, delay);
      for (const work of works) this.#updates.handedBack(work, delay);
    });
  }

  abandon(work: Job, error: Error): void {
    this.dispatcher.abandon(work, error);
  }

  save(job: Job): void {
    if (job.state !== "ended") this.board.save(job);
  }

  // What the dispatcher reports.

  added(job: Job): void {
    // Its work may outlast it, if others come to share that.
    if (job.isCarrying) this.#context.streams.hold(job.streams);
    this.#updates.added(job);
  }

  admit(work: Job): Admission {
    const isHeld = this.#clearings.length > 0 && this.#clearings.some((c) => c.holdsBack(work));
    return isHeld ? "wait" : this.crew.admit(work);
  }

  start(work: Job): void {
    // First, so that the store's write begins before the worker hears of the job.
    this.recentStarts.count(work);
    observe(this.totals.waitTime, this.crew.start(work) - Math.floor(work.rank / 1000));
    this.#updates.started(work);
  }

  abort(work: Job, reason: unknown): void {
    this.crew.abort(work, reason);
  }

  retrying(work: Job, error: unknown, delay: number): void {
    this.totals.retried++;
    this.#updates.retrying(work, error, delay);
  }

  ready(work: Job): void {
    this.#updates.ready(work);
  }

  end(job: Job, outcome: Outcome, value: unknown): void {
    this.#updates.ended(job, outcome, value);
  }

  endAll(jobs: readonly Job[], outcome: Outcome, value: unknown): void {
    this.#updates.allEnded(jobs, outcome, value);
  }

  finished(work: Job): void {
    this.#context.streams.release(work.streams);
  }
}
