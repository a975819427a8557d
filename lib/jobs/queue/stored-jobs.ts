import { NO_BYTES } from "../../base/binary/fields.js";
import { SlotyardError } from "../../base/errors.js";
import type { Outcome } from "../../dispatch/index.js";
import type { PartitionContext } from "../context.js";
import type { Enqueuer } from "../enqueue/enqueuer.js";
import type { ManagedJob, OpaquePayload, OutcomeWaiter } from "../job/job.js";
import { StateCode } from "../job/state-code.js";
import { addWaiter, deliverOutcome, jobNotFound, rejectWaiters } from "../job/waiters.js";
import { RECENT_RESULT_TTL, RecentResults } from "../results/recent-results.js";
import { CompletedJobRetention } from "../results/retention.js";
import type { QueueParts } from "./queue-parts.js";

/** All removed jobs share this error, because only its code and message are ever sent. */
export const JOB_REMOVED = new SlotyardError("ERR_CANCELLED", "the job was removed");

/** The parts of a queue that its StoredJobs uses. */
export interface StoredJobsOwner extends QueueParts {
  readonly enqueuer: Enqueuer;
  cancel(job: ManagedJob, reason: Error): boolean;
}

/**
 * The operations on a queue's stored jobs, and the retention of the completed ones. When a method
 * returns, its change has been added to the next write, but is not yet in the store.
 */
export class StoredJobs {
  readonly retention: CompletedJobRetention;
  readonly #queue: StoredJobsOwner;
  readonly #context: PartitionContext;
  readonly #recent: RecentResults;
  #isClosed = false;

  constructor(queue: StoredJobsOwner, context: PartitionContext) {
    const { clock } = context.policy;
    this.#queue = queue;
    this.#context = context;
    this.retention = new CompletedJobRetention(queue.config, (job) => this.#evict(job));
    this.#recent = new RecentResults(clock, context.streams);
  }

  /** Returns the job with this id, if peers can see it. */
  get(id: string): ManagedJob | undefined {
    const job = this.#queue.view.jobIndex.get(id);
    return job?.isVisible ? job : undefined;
  }

  /** Returns the result of a job that completed a short while ago and was then deleted. */
  recentResult(id: string): OpaquePayload | undefined {
    return this.#recent.get(id);
  }

  /** Gives `waiter` the job's outcome, at once or else later. If later, returns a way to cancel. */
  await(id: string, waiter: OutcomeWaiter): (() => void) | undefined {
    const job = this.#queue.view.jobIndex.get(id);
    const recent = job?.isVisible ? undefined : this.#recent.get(id);
    if (recent) waiter.completed(recent);
    else if (!job) throw jobNotFound(this.#queue.name, id);
    // An uncommitted change can only delete a completed job, but it may be retrying a failed one.
    else if (job.committedState === StateCode.Completed || isFailed(job))
      deliverOutcome(job, waiter);
    else return addWaiter(job, waiter);
    return undefined;
  }

  /** Ends a job that the dispatcher has finished with, and then keeps or deletes it. */
  end(job: ManagedJob, outcome: Outcome, value: unknown): void {
    const { states, config } = this.#queue;
    const isCompleted = outcome === "completed";
    const isKept =
      !isCompleted || (!job.options.removeOnComplete && config.current.maxCompleted > 0);
    states.endStored(job, outcome, value, isKept);
    if (!isKept) return this.#delete(job, true);
    if (!isCompleted) return;
    this.retention.keep(job);
    this.retention.trim(job.ensureRuntime().finishedAt);
  }

  /** Handles a job whose record is too large. Returns true if a smaller record has been saved. */
  replaceOutcome(job: ManagedJob, error: SlotyardError): boolean {
    const wasRetained = job.state === StateCode.Completed;
    const isReplaced = this.#queue.states.replaceOutcome(job, error);
    if (wasRetained) this.retention.removed();
    return isReplaced;
  }

  /** Queues a failed job again, with all of its retries and its full timeouts. */
  retry(job: ManagedJob): void {
    if (!isFailed(job)) {
      const state = job.hasUncommittedChanges ? "changing" : job.describe().state;
      const message = `only a failed job can be retried, and ${JSON.stringify(job.id)} is ${state}`;
      throw new SlotyardError("ERR_WRONG_STATE", message);
    }
    this.#queue.enqueuer.dispatch(this.#queue.states.retry(job));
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
    this.#delete(job, false);
    if (state === StateCode.Completed) this.retention.removed();
    else this.#queue.cancel(job, JOB_REMOVED);
    return true;
  }

  close(): void {
    this.#isClosed = true;
    this.retention.close();
    this.#recent.close();
  }

  #evict(job: ManagedJob): void {
    this.#delete(job, Date.now() - job.ensureRuntime().finishedAt < RECENT_RESULT_TTL);
    this.retention.removed();
  }

  /**
   * If `mayBeAwaited` is true, the job's result is cached for a `result()` call that comes late.
   */
  #delete(job: ManagedJob, mayBeAwaited: boolean): void {
    // The streams must outlast the record, or a crash would restore the job without them.
    this.#queue.states.remove(job, () => {
      const { streams } = this.#context;
      const runtime = job.ensureRuntime();
      const { result } = runtime;
      rejectWaiters(job);
      if (result && mayBeAwaited && !this.#isClosed) {
        this.#recent.set(job.givenId, result, runtime.wasDelivered);
      }
      streams.release(runtime.streams);
      if (result) streams.release(result.streams);
      runtime.result = undefined;
      if (!job.hasUnfinishedWork) job.data = NO_BYTES;
    });
  }
}

/** Whether the job has failed, and the store has that failure. */
function isFailed(job: ManagedJob): boolean {
  return job.state === StateCode.Failed && !job.hasUncommittedChanges;
}
