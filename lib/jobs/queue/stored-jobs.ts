import { STEP_SIZE, type Steps, forEachInSteps } from "../../base/async/time-slicing.js";
import { NO_BYTES } from "../../base/binary/fields.js";
import { SlotyardError } from "../../base/errors.js";
import { toFault } from "../../model/fault.js";
import type { PartitionContext } from "../context.js";
import {
  type JobFailure,
  ManagedJob,
  type OpaquePayload,
  StateCode,
  SubmittedJob,
  type OutcomeWaiter,
  isThrownValue,
} from "../job/job.js";
import { jobKey } from "../persistence/job-records.js";
import { RECENT_RESULT_TTL, RecentResults } from "../results/recent-results.js";
import { CompletedJobRetention } from "../results/retention.js";
import type { QueueState } from "./queue-state.js";

// One error serves a million jobs: only its code and message are ever sent.
export const JOB_REMOVED = new SlotyardError("ERR_CANCELLED", "the job was removed");

/** What can be done to a queue's stored jobs. Each change is in the journal when it returns. */
export class StoredJobs {
  readonly retention: CompletedJobRetention;
  readonly #queue: QueueState;
  readonly #context: PartitionContext;
  readonly #recent: RecentResults;
  #isClosed = false;

  constructor(queue: QueueState, context: PartitionContext) {
    const { clock } = context.policy;
    this.#queue = queue;
    this.#context = context;
    this.retention = new CompletedJobRetention(queue.config, (job) => this.#evict(job));
    this.#recent = new RecentResults(clock, context.streams);
  }

  /** The job with this id, as far as peers know. */
  get(id: string): ManagedJob | undefined {
    const job = this.#queue.view.jobIndex.get(id);
    return job?.isVisible ? job : undefined;
  }

  /** The job that an `add` of this id would return. */
  holderOf(id: string): ManagedJob | undefined {
    const job = this.#queue.view.jobIndex.get(id);
    return job?.runtime?.isRemoved ? undefined : job;
  }

  /** The result of a job that completed a short while ago, and was not kept. */
  recentResult(id: string): OpaquePayload | undefined {
    return this.#recent.get(id);
  }

  /** Lets stored jobs run: the most urgent first, not the first in the list. */
  *enterAll(jobs: readonly ManagedJob[]): Steps {
    const { dispatcher } = this.#queue;
    if (jobs.length === 1 && !this.#isClosed) {
      this.#queue.enter(jobs[0]);
      return;
    }
    let isMixed = false as boolean;
    yield* forEachInSteps(jobs, ({ priority }) => (isMixed ||= priority !== jobs[0].priority));
    // Where all have one priority, the first step's jobs need not wait for the last.
    const resumeAll = isMixed ? dispatcher.suspend() : undefined;
    for (let start = 0; start < jobs.length; start += STEP_SIZE) {
      if (start > 0) yield;
      if (this.#isClosed) break;
      const resume = dispatcher.suspend();
      for (const job of jobs.slice(start, start + STEP_SIZE)) this.#queue.enter(job);
      resume();
    }
    resumeAll?.();
  }

  /** `waiter` hears how the job ends, perhaps at once. Returns what ends the wait. */
  await(id: string, waiter: OutcomeWaiter): (() => void) | undefined {
    const job = this.#queue.view.jobIndex.get(id);
    const recent = job?.isVisible ? undefined : this.#recent.get(id);
    if (recent) {
      waiter.completed(recent);
    } else if (!job) {
      throw jobNotFound(this.#queue.name, id);
    } else if (
      job.shown === StateCode.Completed ||
      (job.shown === StateCode.Failed && job.unshown === 0)
    ) {
      // A completed job can only be deleted, whereas a failed one may be on its way to a retry.
      notifyWaiter(waiter, job);
    } else {
      const runtime = job.ensureRuntime();
      // Mostly there is just one, and a Set costs more than all the rest of a job's history.
      if (!runtime.waiter) runtime.waiter = waiter;
      else (runtime.otherWaiters ??= new Set()).add(waiter);
      return () => {
        if (runtime.waiter === waiter) runtime.waiter = undefined;
        else runtime.otherWaiters?.delete(waiter);
      };
    }
    return undefined;
  }

  /** The dispatcher has ended the job, and its history has the outcome. */
  ended(job: ManagedJob): void {
    const { view, config: settings } = this.#queue;
    const runtime = job.ensureRuntime();
    const { result } = runtime;
    const isKept = !result || (!job.options.removeOnComplete && settings.current.maxCompleted > 0);
    if (isKept) view.save(job);
    if (result) this.#context.streams.hold(result.streams);

    const shown = result ? StateCode.Completed : StateCode.Failed;
    view.announceWhenStored(job, result ? "completed" : "failed", shown, () => {
      for (const waiter of runtime.takeWaiters()) notifyWaiter(waiter, job);
    });

    if (!isKept) return this.#delete(job, true);
    if (!result) return;
    this.retention.keep(job);
    this.retention.trim(runtime.finishedAt);
  }

  /**
   * The store cannot hold the job with its result, or with what its handler threw, so `error` takes
   * the place of that. Returns false if the job has neither.
   */
  replaceOutcome(job: ManagedJob, error: SlotyardError): boolean {
    const runtime = job.ensureRuntime();
    const { result, failure } = runtime;
    if (!result && (failure === undefined || !isThrownValue(failure))) return false;
    runtime.result = undefined;
    runtime.failure = toFault(error);
    if (result) {
      runtime.failures++;
      this.#context.streams.release(result.streams);
      this.retention.removed();
    }
    this.#queue.view.save(job);
    return true;
  }

  /** Queues a failed job again, as if it were new. */
  retry(failed: ManagedJob): void {
    const { view } = this.#queue;
    if (failed.shown !== StateCode.Failed || failed.unshown > 0) {
      const state = failed.unshown > 0 ? "changing" : failed.describe().state;
      const message = `only a failed job can be retried, and ${JSON.stringify(failed.id)} is ${state}`;
      throw new SlotyardError("ERR_WRONG_STATE", message);
    }
    // A copy, since one that was cancelled may still carry the work of those who share its key.
    const { queue, serial, givenId: id, options, data: bytes, streams } = failed;
    const priority = failed.runtime?.priority ?? failed.priority;
    const job = new ManagedJob(
      queue,
      serial,
      new SubmittedJob(id, priority, options, bytes, streams),
    );
    const runtime = job.ensureRuntime();
    runtime.createdAt = failed.ensureRuntime().createdAt;
    runtime.queuedAt = this.#context.serials.next();
    runtime.retriedAt = Date.now();
    job.shown = StateCode.Failed;
    view.jobIndex.replace(failed, job);
    view.save(job);
    this.#queue.enter(job);
  }

  setPriority(job: ManagedJob, priority: number): void {
    const runtime = job.ensureRuntime();
    runtime.priority = priority;
    if (job.effectivePhase === "waiting") runtime.queuedAt = this.#context.serials.next();
    this.#queue.view.save(job);
    this.#queue.dispatcher.setPriority(job, priority);
  }

  /** Returns false if it was on its way out already. */
  remove(job: ManagedJob): boolean {
    if (job.runtime?.isRemoved) return false;
    this.#recent.delete(job.givenId);
    this.#delete(job, false);
    if (job.runtime?.result) this.retention.removed();
    else this.#queue.cancel(job, JOB_REMOVED);
    return true;
  }

  /** Takes back a job that was never shown. The store may have it, if its write failed late. */
  discard(job: ManagedJob, mayBeStored: boolean): void {
    const { writes, streams } = this.#context;
    job.ensureRuntime().isRemoved = true;
    this.#queue.view.set(job, StateCode.Removed);
    failWaiters(job);
    if (mayBeStored) writes.delete(jobKey(job));
    if (job.streams.length > 0) writes.afterSync(() => streams.release(job.streams));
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

  /** With `mayBeAwaited`, its result is remembered for a while. */
  #delete(job: ManagedJob, mayBeAwaited: boolean): void {
    const { writes, streams } = this.#context;
    const runtime = job.ensureRuntime();
    runtime.isRemoved = true;
    if (writes.isDurable) writes.delete(jobKey(job));
    // Its streams go only now: before, a crash would have brought it back without them.
    this.#queue.view.announceWhenStored(job, "removed", StateCode.Removed, () => {
      failWaiters(job);
      const { result } = runtime;
      if (result && mayBeAwaited && !this.#isClosed)
        this.#recent.set(job.givenId, result, runtime.wasDelivered);
      streams.release(runtime.streams);
      if (result) streams.release(result.streams);
      runtime.result = undefined;
      if (!job.hasUnfinishedWork) job.data = NO_BYTES;
    });
  }
}

export function jobNotFound(queue: string, id: string): SlotyardError {
  const message = `the queue ${JSON.stringify(queue)} has no job ${JSON.stringify(id)}`;
  return new SlotyardError("ERR_NOT_FOUND", message);
}

function failWaiters(job: ManagedJob): void {
  for (const waiter of job.ensureRuntime().takeWaiters()) {
    waiter.failed(toFault(jobNotFound(job.queue, job.givenId)));
  }
}

function notifyWaiter(waiter: OutcomeWaiter, job: ManagedJob): void {
  const runtime = job.ensureRuntime();
  const { result, failure } = runtime;
  runtime.wasDelivered = true;
  if (result) waiter.completed(result);
  else waiter.failed(failure as JobFailure);
}
