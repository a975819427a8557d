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

import { STEP_SIZE } from "../../base/async/time-slicing.js";
import type { CompactBytes } from "../../base/binary/fields.js";
import { SlotyardError } from "../../base/errors.js";
import { type Admission, type Outcome, type Runner, Dispatcher } from "../../dispatch/index.js";
import { AddonItemQueue } from "../../dispatch/ready/addon-item-queue.js";
import type { JobState } from "../../model/job-states.js";
import type { QueueInfo } from "../../model/queue-info.js";
import type { PartitionContext } from "../context.js";
import { dispatchOptionsOf } from "../enqueue/dispatch-options.js";
import { EnqueueSequencer } from "../enqueue/pending-enqueue.js";
import { type RunCaller, ManagedJob, OpaquePayload, type SubmittedJob } from "../job/job.js";
import { timeOfSerial } from "../job/serial-generator.js";
import { JobStateMachine } from "../job/state-machine.js";
import { cachedNow } from "../time/cached-now.js";
import { wallClock } from "../time/wall-clock.js";
import { CommittedJobView } from "../view/committed-job-view.js";
import type { RegisteredWorker } from "../workers/registered-worker.js";
import { WorkerPool, type WorkerPoolOwner } from "../workers/worker-pool.js";
import { ClearOperation } from "./clear-operation.js";
import { QueueConfig } from "./queue-config.js";
import { RecentStarts, WHOLE_QUEUE } from "./recent-starts.js";
import { StoredJobs } from "./stored-jobs.js";
import { emptyTotals, recordDuration } from "./totals.js";

export class QueueState implements Runner<ManagedJob>, WorkerPoolOwner {
  readonly ItemQueue = AddonItemQueue;
  readonly wallClock = wallClock;
  readonly timersPerTurn = STEP_SIZE;
  readonly sharesErrors = true;
  readonly name: string;
  readonly dispatcher: Dispatcher<ManagedJob>;
  readonly config: QueueConfig;
  readonly view: CommittedJobView;
  readonly workers: WorkerPool;
  readonly stored: StoredJobs;
  readonly recentStarts: RecentStarts;
  readonly adds = new EnqueueSequencer();
  /** The `run` calls that have not ended, in no order. */
  readonly calls: ManagedJob[] = [];
  readonly totals = emptyTotals();
  readonly #context: PartitionContext;
  readonly #updates: JobStateMachine;
  #clears: readonly ClearOperation[] = [];
  /** Whether anything has happened since the last {@link isUnused}. */
  #wasUsed = true;
  #isClosed = false;

  constructor(name: string, context: PartitionContext) {
    this.name = name;
    this.#context = context;
    this.dispatcher = new Dispatcher(this, context.policy.clock);
    this.config = new QueueConfig(name, this.dispatcher, context);
    this.view = new CommittedJobView(context);
    this.workers = new WorkerPool(this, context);
    this.stored = new StoredJobs(this, context);
    this.recentStarts = new RecentStarts(name, this.dispatcher, context.writes);
    this.#updates = new JobStateMachine(this, context);
  }

  get isClosed(): boolean {
    return this.#isClosed;
  }

  // What callers do.

  /** `caller` hears how it ends, which may be before this returns. */
  run(submission: SubmittedJob, caller: RunCaller): ManagedJob {
    this.dispatcher.checkLanes(submission.options.lanes);
    this.checkRoom(1, submission.bytes.length);
    const serial = this.#context.serials.next();
    const job = this.accept(submission, serial, timeOfSerial(serial), caller);
    job.viewIndex = this.calls.push(job) - 1;
    this.enter(job);
    return job;
  }

  /** Resolves once each job that shares a key has what its work has come to so far. */
  drainUpdates(): Promise<void> {
    return this.#updates.drain();
  }

  /** Takes a call that has ended out of {@link calls}. */
  forgetCall(job: ManagedJob): void {
    const last = this.calls.pop() as ManagedJob;
    if (last !== job) this.calls[(last.viewIndex = job.viewIndex)] = last;
  }

  /** Returns false if the job had ended. */
  cancel(job: ManagedJob, reason: Error): boolean {
    return !this.#isClosed && this.dispatcher.cancel(job, reason);
  }

  /** Deletes the jobs, and cancels the calls, that are in these states. Resolves with how many. */
  async clear(states: readonly JobState[]): Promise<number> {
    const operation = new ClearOperation(this, this.#context, states);
    this.#clears = [...this.#clears, operation];
    try {
      return await operation.run();
    } finally {
      this.#clears = this.#clears.filter((each) => each !== operation);
      this.dispatcher.wake();
    }
  }

  describe(): QueueInfo {
    const workers = this.workers.describe();
    return {
      name: this.name,
      paused: this.dispatcher.isPaused,
      counts: this.view.counts(),
      settings: this.config.current,
      lanes: this.config.lanes,
      workers: workers.length,
      slots: workers.reduce((sum, worker) => sum + worker.concurrency, 0),
      busySlots: workers.reduce((sum, worker) => sum + worker.running, 0),
      totals: this.totals,
    };
  }

  /** True if it holds nothing, and has done nothing since this was last asked. */
  isUnused(): boolean {
    const wasUsed = this.#wasUsed;
    this.#wasUsed = false;
    if (wasUsed || !this.adds.isIdle || this.#clears.length > 0) return false;
    if (!this.view.isEmpty || this.workers.size > 0 || !this.config.isDefault) return false;
    // A rate from the manager's defaults may still count its starts.
    this.recentStarts.dropIfExpired(WHOLE_QUEUE);
    return this.recentStarts.isEmpty;
  }

  /** Stops for good. No job is ended, so that the stored ones are found as they were. */
  close(): void {
    this.#isClosed = true;
    this.dispatcher.close();
    this.workers.close();
    this.stored.close();
  }

  // What workers report. A token that is no longer in use is an attempt that was given up.

  /** `outcome` is the result, what the handler threw, or the delay after which a released job is due. */
  report(
    worker: RegisteredWorker,
    token: number,
    outcome: OpaquePayload | CompactBytes | number,
  ): void {
    const attempt = worker.assignments.get(token);
    if (!attempt) return;
    const { job } = attempt;
    this.dispatcher.batch(() => {
      this.workers.free(worker, token);
      if (job && typeof outcome === "number") {
        this.requeue([job], outcome);
      } else if (job) {
        recordDuration(this.totals.runTime, cachedNow() - attempt.startedAt);
        if (outcome instanceof OpaquePayload) this.dispatcher.complete(job, outcome);
        else this.dispatcher.fail(job, outcome);
      }
      this.workers.wake();
    });
  }

  /** NaN is a touch. */
  progress(worker: RegisteredWorker, token: number, progress: number): void {
    const work = worker.assignments.get(token)?.job;
    if (!work) return;
    this.dispatcher.touch(work);
    if (!Number.isNaN(progress)) this.#updates.progressed(work, progress);
  }

  // The way in, for `run` and for StoredJobs.

  checkRoom(jobs: number, bytes: number): void {
    const { maxWaiting, maxWaitingBytes } = this.config.current;
    const isTooMany = this.view.backlog + jobs > maxWaiting;
    if (!isTooMany && this.view.backlogBytes + bytes <= maxWaitingBytes) return;
    const limit = isTooMany
      ? `maxWaiting is ${maxWaiting}`
      : `maxWaitingBytes is ${maxWaitingBytes}`;
    throw new SlotyardError(
      "ERR_FULL",
      `the queue ${JSON.stringify(this.name)} is full: its ${limit}`,
    );
  }

  /** Makes a job, which counts towards the backlog and is not yet visible. `time` is in microseconds. */
  accept(submission: SubmittedJob, serial: number, time: number, caller?: RunCaller): ManagedJob {
    const job = new ManagedJob(this.name, serial, submission, caller);
    const { delay } = submission.options;
    if (time !== serial) job.ensureRuntime().createdAt = Math.floor(time / 1000);
    if (delay) job.ensureRuntime().dueAt = job.createdAt + delay;
    this.#wasUsed = true;
    this.#context.streams.hold(submission.streams);
    this.view.admit(job);
    return job;
  }

  /** Hands a new, restored or renewed job to the dispatcher. */
  enter(job: ManagedJob): void {
    // A sharer may raise the priority of its work, which must not show as the job's own.
    if (job.options.key !== undefined) job.ensureRuntime().priority ??= job.priority;
    this.dispatcher.add(job, dispatchOptionsOf(job));
  }

  // What the crew needs.

  get maxWorkerLosses(): number {
    return this.config.current.maxWorkerLosses;
  }

  findStored(id: string): ManagedJob | undefined {
    return this.view.jobIndex.get(id);
  }

  requeue(works: readonly ManagedJob[], delay = 0): void {
    this.dispatcher.batch(() => {
      this.dispatcher.requeue(works, delay);
      for (const work of works) this.#updates.handedBack(work, delay);
    });
  }

  abandon(work: ManagedJob, error: Error): void {
    this.dispatcher.abandon(work, error);
  }

  save(job: ManagedJob): void {
    if (job.effectivePhase !== "ended") this.view.save(job);
  }

  // What the dispatcher reports.

  added(job: ManagedJob): void {
    // Its work may outlast it, if others come to share that.
    if (job.hasUnfinishedWork) this.#context.streams.hold(job.streams);
    this.#updates.added(job);
  }

  admit(work: ManagedJob): Admission {
    const isHeld = this.#clears.length > 0 && this.#clears.some((c) => c.holdsBack(work));
    return isHeld ? "wait" : this.workers.admit(work);
  }

  start(work: ManagedJob): void {
    // First, so that the store's write begins before the worker hears of the job.
    this.recentStarts.record(work);
    recordDuration(
      this.totals.waitTime,
      this.workers.start(work) - Math.floor(work.queuedOrder / 1000),
    );
    this.#updates.started(work);
  }

  abort(work: ManagedJob, reason: unknown): void {
    this.workers.abort(work, reason);
  }

  retrying(work: ManagedJob, error: unknown, delay: number): void {
    this.totals.retried++;
    this.#updates.retrying(work, error, delay);
  }

  ready(work: ManagedJob): void {
    this.#updates.ready(work);
  }

  end(job: ManagedJob, outcome: Outcome, value: unknown): void {
    this.#updates.ended(job, outcome, value);
  }

  endAll(jobs: readonly ManagedJob[], outcome: Outcome, value: unknown): void {
    this.#updates.allEnded(jobs, outcome, value);
  }

  finished(work: ManagedJob): void {
    this.#context.streams.release(work.streams);
  }
}
