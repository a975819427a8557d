import { NO_BYTES } from "../../base/binary/fields.js";
import { SlotyardError } from "../../base/errors.js";
import type { Outcome } from "../../dispatch/index.js";
import type { StepTable } from "../../model/workflow/step-table.js";
import { notFoundError } from "../../model/names.js";
import { costOf } from "../backlog/job-cache.js";
import type { JobPager } from "../backlog/job-pager.js";
import type { WorkflowContext } from "../workflows/context.js";
import type { Enqueuer } from "../enqueue/enqueuer.js";
import type { JobFailure } from "../job/failure.js";
import type { ManagedJob, OpaquePayload, OutcomeWaiter } from "../job/job.js";
import { StateCode } from "../job/state-code.js";
import { addWaiter, deliverOutcome, rejectWaiters } from "../job/waiters.js";
import { RECENT_RESULT_TTL, RecentFailure, RecentResults } from "../results/recent-results.js";
import { EndedJobRetention } from "../results/retention.js";
import type { QueueWorkflows } from "../workflows/queue-workflows.js";
import type { QueueParts } from "./queue-parts.js";

/** All removed jobs share this error, because only its code and message are ever sent. */
export const JOB_REMOVED = new SlotyardError("ERR_CANCELLED", "the job was removed");

/** The parts of a queue that its StoredJobs uses. */
export interface StoredJobsOwner extends QueueParts {
  readonly enqueuer: Enqueuer;
  readonly pager: JobPager;
  readonly workflows: QueueWorkflows;
  cancel(job: ManagedJob, reason: Error): boolean;
}

/**
 * The operations on a queue's stored jobs, and the retention of the ended ones. The methods see only
 * resident jobs, so the caller must page a job in first. When a method returns, its change has been
 * added to the next write, but is not yet in the store.
 */
export class StoredJobs {
  readonly completed: EndedJobRetention;
  readonly failed: EndedJobRetention;
  /** How many times {@link retry} has made a failed job live again. */
  retryCount = 0;
  readonly #queue: StoredJobsOwner;
  readonly #context: WorkflowContext;
  readonly #recent: RecentResults;
  #isClosed = false;

  constructor(queue: StoredJobsOwner, context: WorkflowContext) {
    const { clock } = context.policy;
    this.#queue = queue;
    this.#context = context;
    const expire = (job: ManagedJob) => this.#expire(job);
    this.completed = new EndedJobRetention(StateCode.Completed, queue, expire);
    this.failed = new EndedJobRetention(StateCode.Failed, queue, expire);
    this.#recent = new RecentResults(clock, context.streams);
  }

  /** Returns the job with this id, if peers can see it. */
  get(id: string): ManagedJob | undefined {
    const job = this.#queue.view.jobIndex.get(id);
    return job?.isVisible ? job : undefined;
  }

  /** Returns the result of a job that completed a short while ago and was then deleted. */
  recentResult(id: string): OpaquePayload | undefined {
    const recent = this.#recent.get(id);
    return recent instanceof RecentFailure ? undefined : recent;
  }

  /** Like {@link recentResult}, but returns a `RecentFailure` for a job that failed. */
  recentOutcome(id: string): OpaquePayload | undefined {
    return this.#recent.get(id);
  }

  /** Gives `waiter` the job's outcome, at once or else later. If later, returns a way to cancel. */
  await(id: string, waiter: OutcomeWaiter): (() => void) | undefined {
    const job = this.#queue.view.jobIndex.get(id);
    const recent = job?.isVisible ? undefined : this.#recent.get(id);
    if (recent instanceof RecentFailure) waiter.failed(recent.failure);
    else if (recent) waiter.completed(recent);
    else if (!job) throw notFoundError(this.#queue.name, "job", id);
    // A result is left unread only if its job is being deleted, and the waiter then learns of that.
    else if (job.runtime?.unreadResultSize) return addWaiter(job, waiter);
    // An uncommitted change can only delete a completed job, but it may be retrying a failed one.
    else if (job.committedState === StateCode.Completed || isFailed(job))
      deliverOutcome(job, waiter);
    else return addWaiter(job, waiter);
    return undefined;
  }

  /** Ends a job that the dispatcher has finished with, and then keeps or deletes it. */
  end(job: ManagedJob, outcome: Outcome, value: unknown): void {
    const { states, pager, writer } = this.#queue;
    const isCompleted = outcome === "completed";
    const retention = isCompleted ? this.completed : this.failed;
    const isKept = retention.maxCount > 0 && !(isCompleted && job.options.removeOnComplete);
    // A completed job is usually deleted soon, and its index page then need not change again.
    if (isKept && isCompleted) writer.unlist(job);
    const oldCost = costOf(job);
    states.endStored(job, outcome, value, isKept);
    pager.charge(job, oldCost);
    if (!isKept) return this.#delete(job, true);
    retention.keep(job);
    retention.trim(job.ensureRuntime().finishedAt);
  }

  /**
   * Fails a job whose outcome is too large for the store, or has been damaged there. Returns true
   * if a smaller record has been saved.
   */
  replaceOutcome(job: ManagedJob, error: SlotyardError): boolean {
    const wasCompleted = job.state === StateCode.Completed;
    const isReplaced = this.#queue.states.replaceOutcome(job, error);
    if (!wasCompleted) return isReplaced;
    this.completed.removed(job);
    this.failed.keep(job);
    this.failed.trim();
    return isReplaced;
  }

  /** Deletes the ended jobs that are over the queue's limits, and resolves once none is left. */
  async applyLimits(): Promise<void> {
    await Promise.all([this.completed.applyLimits(), this.failed.applyLimits()]);
  }

  /**
   * Queues a failed job again, with all of its retries and its full timeouts. If the job has a
   * journal, `steps` must hold all of it.
   */
  retry(job: ManagedJob, steps?: StepTable): void {
    if (!isFailed(job)) {
      const state = job.hasUncommittedChanges ? "changing" : job.describe().state;
      const message = `only a failed job can be retried, and ${JSON.stringify(job.id)} is ${state}`;
      throw new SlotyardError("ERR_WRONG_STATE", message);
    }
    const { enqueuer, states, pager, dispatcher } = this.#queue;
    // One of the job's lanes may have been removed since it failed.
    dispatcher.checkLanes(job.options.lanes);
    this.retryCount++;
    const copy = states.retry(job);
    this.failed.removed(job);
    pager.credit(job);
    if (steps) this.#queue.workflows.reopen(copy, steps);
    enqueuer.dispatch(copy);
  }

  setPriority(job: ManagedJob, priority: number): void {
    const runtime = job.ensureRuntime();
    runtime.priority = priority;
    if (job.state === StateCode.Waiting) runtime.queuedAt = this.#context.serials.next();
    this.#queue.states.save(job);
    this.#queue.dispatcher.setPriority(job, priority);
  }

  /** Deletes a job in any state. Returns false if the job is already being deleted. */
  remove(job: ManagedJob): boolean {
    const { state } = job;
    if (state === StateCode.Removed) return false;
    this.#recent.delete(job.givenId);
    this.#delete(job, false, true);
    if (state === StateCode.Completed) this.completed.removed(job);
    else if (state === StateCode.Failed) this.failed.removed(job);
    else this.#queue.cancel(job, JOB_REMOVED);
    return true;
  }

  /** Forgets the outcomes that are kept for late `result()` calls. */
  forgetRecentResults(): void {
    this.#recent.clear();
  }

  /** Lets go of the ended jobs that have been paged out. */
  compact(): void {
    this.completed.compact();
    this.failed.compact();
  }

  close(): void {
    this.#isClosed = true;
    this.completed.close();
    this.failed.close();
    this.#recent.clear();
  }

  #expire(job: ManagedJob): void {
    this.#delete(job, Date.now() - job.ensureRuntime().finishedAt < RECENT_RESULT_TTL);
  }

  /**
   * If `mayBeAwaited` is true, the job's outcome is cached for a `result()` call that comes late.
   */
  #delete(job: ManagedJob, mayBeAwaited: boolean, cancelsChildren = false): void {
    if (job.workflow) this.#context.links.ownerDeleted(job.serial, cancelsChildren);
    this.#queue.pager.credit(job);
    // The streams must outlast the record, or a crash would restore the job without them.
    this.#queue.states.remove(job, () => {
      const { streams } = this.#context;
      const runtime = job.ensureRuntime();
      const { result, failure } = runtime;
      rejectWaiters(job);
      if (mayBeAwaited && !this.#isClosed && runtime.unreadResultSize === 0) {
        const outcome = result ?? new RecentFailure(failure as JobFailure);
        this.#recent.set(job.givenId, outcome, runtime.wasDelivered);
      }
      streams.release(runtime.streams);
      if (result) streams.release(result.streams);
      runtime.result = undefined;
      const { primary } = job;
      const isNeeded = primary.hasUnfinishedWork && (job === primary || job === primary.source);
      if (!isNeeded) job.data = NO_BYTES;
    });
  }
}

/** Whether the job has failed, and the store has that failure. */
function isFailed(job: ManagedJob): boolean {
  return job.state === StateCode.Failed && !job.hasUncommittedChanges;
}
