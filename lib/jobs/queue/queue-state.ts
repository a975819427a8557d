import { STEP_SIZE } from "../../base/async/time-slicing.js";
import { NO_STRINGS } from "../../base/binary/fields.js";
import { type Admission, type Outcome, type Runner, Dispatcher } from "../../dispatch/index.js";
import { PriorityItemQueue } from "../../dispatch/ready/priority-item-queue.js";
import type { JobState } from "../../model/job-states.js";
import type { QueueSettings } from "../../model/options/table.js";
import type { QueueInfo } from "../../model/queue-info.js";
import { costOf } from "../backlog/job-cache.js";
import { JobPager } from "../backlog/job-pager.js";
import { Placeholder } from "../backlog/placeholder.js";
import type { WorkflowContext } from "../workflows/context.js";
import { Enqueuer } from "../enqueue/enqueuer.js";
import { QueueGroups } from "../groups/queue-groups.js";
import { DuplicateFanOut } from "../job/duplicate-fan-out.js";
import { JobFlag, type ManagedJob, type OpaquePayload } from "../job/job.js";
import { StateCode } from "../job/state-code.js";
import { JobStateMachine } from "../job/state-machine.js";
import { JobWriter } from "../persistence/job-writer.js";
import { QueueSchedules } from "../schedules/queue-schedules.js";
import { wallClock } from "../time/wall-clock.js";
import { CommittedJobView } from "../view/committed-job-view.js";
import { WorkerPool, type WorkerPoolOwner } from "../workers/worker-pool.js";
import { QueueWorkflows } from "../workflows/queue-workflows.js";
import { ClearOperation } from "./clear-operation.js";
import { HistoryRecorder } from "./history-recorder.js";
import { QueueConfig } from "./queue-config.js";
import { QueueHold } from "./queue-hold.js";
import { RecentStarts, START_RECORDS, WHOLE_QUEUE } from "./recent-starts.js";
import { StoredJobs } from "./stored-jobs.js";
import { emptyTotals, recordDuration } from "./totals.js";
import { WorkerReports } from "./worker-reports.js";

/**
 * One queue in the manager. It owns the queue's parts and connects them: what workers report goes
 * to the dispatcher, and what the dispatcher decides goes to the worker pool and the state machine.
 */
export class QueueState implements Runner<ManagedJob>, WorkerPoolOwner {
  readonly ItemQueue = PriorityItemQueue;
  readonly wallClock = wallClock;
  readonly timersPerTurn = STEP_SIZE;
  readonly sharesErrors = true;
  readonly name: string;
  readonly dispatcher: Dispatcher<ManagedJob>;
  readonly config: QueueConfig;
  readonly view: CommittedJobView;
  readonly writer: JobWriter;
  readonly states: JobStateMachine;
  readonly pager: JobPager;
  readonly enqueuer: Enqueuer;
  readonly workers: WorkerPool;
  readonly stored: StoredJobs;
  readonly recentStarts: RecentStarts;
  readonly history: HistoryRecorder;
  readonly hold: QueueHold;
  readonly reports: WorkerReports;
  readonly schedules: QueueSchedules;
  readonly groups: QueueGroups;
  readonly workflows: QueueWorkflows;
  totals = emptyTotals();
  readonly #context: WorkflowContext;
  readonly #fanOut = new DuplicateFanOut();
  /** The streams of the call whose data a debounced primary runs with, until the work is finished. */
  readonly #sourceStreams = new Map<ManagedJob, readonly string[]>();
  #clears: readonly ClearOperation[] = [];
  #operationCount = 0;
  #wasDestroyed = false;
  #isClosed = false;

  constructor(name: string, context: WorkflowContext) {
    this.name = name;
    this.#context = context;
    this.dispatcher = new Dispatcher<ManagedJob>(this, context.policy.clock);
    this.config = new QueueConfig(name, this.dispatcher, context);
    this.view = new CommittedJobView(context.eventBus);
    this.writer = new JobWriter(name, this.view.jobIndex, context);
    this.states = new JobStateMachine(this.view, this.writer, context);
    this.pager = new JobPager(this, context);
    this.enqueuer = new Enqueuer(this, context);
    this.history = new HistoryRecorder(this.states, this.pager);
    this.workers = new WorkerPool(this, context);
    this.stored = new StoredJobs(this, context);
    const { dispatcher } = this;
    const rateLimiterOf = (lane: string) =>
      (lane === WHOLE_QUEUE ? dispatcher : dispatcher.lanes.get(lane))?.rateLimiter;
    this.recentStarts = new RecentStarts(START_RECORDS, name, rateLimiterOf, context.writes);
    this.groups = new QueueGroups(this, context);
    this.hold = new QueueHold(name, context.writes, () => this.dispatcher.wake());
    this.reports = new WorkerReports(this, this.#fanOut);
    this.schedules = new QueueSchedules(this, context);
    this.workflows = new QueueWorkflows(this, context);
  }

  get isClosed(): boolean {
    return this.#isClosed;
  }

  /** Resolves once every duplicate has caught up with the changes to its primary so far. */
  drainUpdates(): Promise<void> {
    return this.#fanOut.drain();
  }

  configure(settings: QueueSettings): void {
    this.dispatcher.batch(() => {
      this.config.configure(settings);
      if (settings.groups?.ordered !== undefined) this.pager.groupsChanged();
    });
  }

  /** Fails a live job with `reason`, and cancels its children. Returns false if it had already ended. */
  cancel(job: ManagedJob, reason: Error): boolean {
    if (this.#isClosed || !this.dispatcher.cancel(job, reason)) return false;
    if (job.workflow) this.#context.links.setCancelsChildren(job.serial, true);
    return true;
  }

  /**
   * Deletes the stored jobs and cancels the `run` calls in `states`. Resolves with their number.
   */
  async clear(states: readonly JobState[], group?: string): Promise<number> {
    const operation = new ClearOperation(this, this.#context, states, group);
    this.#clears = [...this.#clears, operation];
    try {
      return await this.keepWhile(operation.run());
    } finally {
      this.#clears = this.#clears.filter((each) => each !== operation);
      this.dispatcher.wake();
    }
  }

  /** Keeps a sweep from freeing the queue until `operation` has settled, even if it is empty. */
  async keepWhile<T>(operation: Promise<T>): Promise<T> {
    this.#operationCount++;
    try {
      return await operation;
    } finally {
      this.#operationCount--;
    }
  }

  describe(): QueueInfo {
    const workers = this.workers.describe();
    return {
      name: this.name,
      paused: this.dispatcher.isPaused,
      ...(this.hold.until !== undefined && { heldUntil: this.hold.until }),
      counts: this.view.counts(),
      settings: this.config.current,
      lanes: this.config.lanes,
      workers: workers.length,
      slots: workers.reduce((sum, worker) => sum + worker.concurrency, 0),
      busySlots: workers.reduce((sum, worker) => sum + worker.running, 0),
      totals: this.totals,
    };
  }

  /** Makes the queue look as if it had never existed, until it is used again. */
  markDestroyed(): void {
    this.#wasDestroyed = true;
    this.totals = emptyTotals();
  }

  /** Whether a list of queues includes this one. Its object outlives `destroy()` until a sweep. */
  get isListed(): boolean {
    const { completed, failed } = this.totals;
    return !this.#wasDestroyed || completed + failed > 0 || !this.#isEmpty();
  }

  /** Returns true if the queue holds nothing, and has received no job since the last call. */
  isUnused(): boolean {
    if (this.enqueuer.pollActivity() || this.#operationCount > 0 || !this.#isEmpty()) return false;
    // A rate limit from the manager's defaults may still be counting this queue's last starts.
    this.recentStarts.dropIfExpired(WHOLE_QUEUE);
    // The dispatcher forgets its expired groups at the end of any call.
    this.dispatcher.wake();
    return this.recentStarts.isEmpty && !this.groups.hasRecentStarts;
  }

  /**
   * Stops the queue for good. No job is ended, so the next owner finds the stored jobs unchanged.
   */
  close(): void {
    this.#isClosed = true;
    this.schedules.close();
    this.hold.close();
    this.groups.close();
    this.enqueuer.close();
    this.pager.close();
    this.dispatcher.close();
    this.workers.close();
    this.stored.close();
  }

  // These methods implement WorkerPoolOwner.

  get maxWorkerLosses(): number {
    return this.config.current.maxWorkerLosses;
  }

  findResumable(id: string): ManagedJob | undefined {
    const job = this.view.jobIndex.get(id);
    // After a restart, it is not known which of several debounced calls an attempt began with.
    return job?.source === job ? job : undefined;
  }

  splitBacklogAt(boundaries: readonly number[]): void {
    this.pager.splitAt(boundaries);
  }

  requeue(primaries: readonly ManagedJob[], delay = 0): void {
    const handBack = (job: ManagedJob) => this.states.handedBack(job, delay);
    this.dispatcher.batch(() => {
      this.dispatcher.requeue(primaries, delay);
      for (const primary of primaries) this.#fanOut.apply(primary, handBack);
    });
  }

  abandon(primary: ManagedJob, error: Error): void {
    this.dispatcher.abandon(primary, error);
  }

  save(job: ManagedJob): void {
    if (job.isLive) this.states.save(job);
  }

  // These methods implement Runner, and only the dispatcher calls them.

  added(job: ManagedJob): void {
    // A primary's streams are held until `finished`, since its duplicates may need them after it
    // ends.
    if (job.hasUnfinishedWork) this.#context.streams.hold(job.streams);
    this.states.added(job);
  }

  admit(next: ManagedJob | Placeholder): Admission {
    if (this.hold.until !== undefined) return "wait";
    if (next instanceof Placeholder) return this.#readBeforeStart(next);
    const clears = this.#clears;
    if (clears.length > 0 && clears.some((clear) => clear.blocksStartOf(next))) return "wait";
    if (next.source.hasUnreadData) return this.#readBeforeStart(next.source);
    const admission = this.workers.admit(next);
    if (admission === "skip") next.flags |= JobFlag.Skipped;
    return admission;
  }

  start(primary: ManagedJob): void {
    this.pager.started(primary);
    // The start is recorded first, so that its write is scheduled before the job goes to the
    // worker.
    this.#recordStart(primary);
    if (primary.source !== primary) this.#holdSourceStreams(primary);
    const startedAt = this.workers.start(primary);
    recordDuration(this.totals.waitTime, startedAt - primary.readyAt);
    this.#fanOut.apply(primary, this.states.started);
  }

  abort(primary: ManagedJob, reason: unknown): void {
    this.workers.abort(primary, reason);
  }

  retrying(primary: ManagedJob, error: unknown, delay: number): void {
    const { failures } = primary;
    this.totals.retried++;
    this.#fanOut.apply(primary, (job) => {
      const oldCost = costOf(job);
      this.states.retrying(job, error, failures, delay);
      this.pager.charge(job, oldCost);
    });
  }

  ready(primary: ManagedJob): void {
    this.#fanOut.apply(primary, (job) => this.states.ready(job));
  }

  postponed(primary: ManagedJob, delay: number, wasWaiting: boolean): void {
    // The duplicates show the primary's `dueAt`, so they change only when their state does.
    if (wasWaiting) this.#fanOut.apply(primary, (job) => this.states.postponed(job, delay));
    else if (primary.state === StateCode.Delayed) this.states.postponed(primary, delay);
  }

  groupForgotten(name: string): void {
    this.groups.forgotten(name);
  }

  end(job: ManagedJob, outcome: Outcome, value: unknown): void {
    // Removing a live job cancels it in the dispatcher, which must not count as a failure.
    if (job.state !== StateCode.Removed) {
      const { caller } = job;
      this.totals[outcome === "completed" ? "completed" : "failed"]++;
      if (caller) return this.states.endCall(job, caller, outcome, value);
      this.stored.end(job, outcome, value);
    }
    // The jobs that share a primary's run cannot go on without its steps.
    if (job.workflow?.steps) this.dispatcher.abandon(job, value);
  }

  endAll(jobs: readonly ManagedJob[], outcome: Outcome, value: unknown): void {
    const end = (job: ManagedJob) => this.end(job, outcome, value);
    if (jobs.length <= STEP_SIZE) return jobs.forEach(end);
    // The worker may drop the result's streams before the last job has taken hold of them.
    const { streams } = this.#context;
    const streamIds = outcome === "completed" ? (value as OpaquePayload).streams : NO_STRINGS;
    streams.hold(streamIds);
    this.#fanOut.applyTo(jobs, end, () => streams.release(streamIds));
  }

  finished(primary: ManagedJob): void {
    const { streams } = this.#context;
    streams.release(primary.streams);
    this.groups.finished(primary);
    if (this.#sourceStreams.size === 0) return;
    streams.release(this.#sourceStreams.get(primary) ?? NO_STRINGS);
    this.#sourceStreams.delete(primary);
  }

  #recordStart(primary: ManagedJob): void {
    const { lanes } = primary;
    this.recentStarts.record(WHOLE_QUEUE, this.dispatcher.rateLimiter);
    for (let i = 0; i < lanes.length; i++)
      this.recentStarts.record(lanes[i].name, lanes[i].rateLimiter);
    this.groups.started(primary);
  }

  #holdSourceStreams(primary: ManagedJob): void {
    const { streams } = primary.source;
    if (streams.length === 0 || this.#sourceStreams.has(primary)) return;
    this.#sourceStreams.set(primary, streams);
    this.#context.streams.hold(streams);
  }

  #isEmpty(): boolean {
    const hasSettings =
      !this.config.isDefault || this.hold.until !== undefined || this.groups.hasSettings;
    return this.view.isEmpty && this.workers.size === 0 && !hasSettings && this.schedules.isEmpty;
  }

  #readBeforeStart(next: ManagedJob | Placeholder): Admission {
    const { workers } = this;
    // Skipped jobs stay in memory, so the search for a job that can start must stop at its limit.
    const isFullOfSkipped =
      workers.hasSkippedJobs && this.#context.policy.memory?.isRefusing === true;
    if (!isFullOfSkipped && workers.hasSlotFor(next.priority)) this.pager.reached(next);
    return "wait";
  }
}
