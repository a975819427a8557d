import { NO_BYTES } from "../../base/binary/fields.js";
import { SlotyardError } from "../../base/errors.js";
import { toFault } from "../../model/fault.js";
import { STEP_SIZE, type Steps, forEachInSteps } from "../../base/async/time-slicing.js";
import type { Context } from "../context.js";
import { type Failure, Job, type Payload, Shown, Submission } from "../job/job.js";
import { type Waiter, isThrown } from "../job/job.js";
import type { Queue } from "./queue-state.js";
import { RECENT, RecentResults } from "../results/recent-results.js";
import { jobKey } from "../persistence/records.js";
import { Retention } from "../results/retention.js";

// One error serves a million jobs: only its code and message are ever sent.
export const REMOVED = new SlotyardError("ERR_CANCELLED", "the job was removed");

/** What can be done to a queue's stored jobs. Each change is in the journal when it returns. */
export class StoredJobs {
  readonly retention: Retention;
  readonly #queue: Queue;
  readonly #context: Context;
  readonly #recent: RecentResults;
  #isClosed = false;

  constructor(queue: Queue, context: Context) {
    const { clock } = context.policy;
    this.#queue = queue;
    this.#context = context;
    this.retention = new Retention(queue.settings, (job) => this.#evict(job));
    this.#recent = new RecentResults(clock, context.streams);
  }

  /** The job with this id, as far as peers know. */
  get(id: string): Job | undefined {
    const job = this.#queue.board.catalog.get(id);
    return job?.isVisible ? job : undefined;
  }

  /** The job that an `add` of this id would return. */
  holderOf(id: string): Job | undefined {
    const job = this.#queue.board.catalog.get(id);
    return job?.history?.isRemoved ? undefined : job;
  }

  /** The result of a job that completed a short while ago, and was not kept. */
  recentResult(id: string): Payload | undefined {
    return this.#recent.get(id);
  }

  /** Lets stored jobs run: the most urgent first, not the first in the list. */
  *enterAll(jobs: readonly Job[]): Steps {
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
  await(id: string, waiter: Waiter): (() => void) | undefined {
    const job = this.#queue.board.catalog.get(id);
    const recent = job?.isVisible ? undefined : this.#recent.get(id);
    if (recent) {
      waiter.completed(recent);
    } else if (!job) {
      throw notFound(this.#queue.name, id);
    } else if (job.shown === Shown.Completed || (job.shown === Shown.Failed && job.unshown === 0)) {
      // A completed job can only be deleted, whereas a failed one may be on its way to a retry.
      tell(waiter, job);
    } else {
      const history = job.record();
      // Mostly there is just one, and a Set costs more than all the rest of a job's history.
      if (!history.waiter) history.waiter = waiter;
      else (history.otherWaiters ??= new Set()).add(waiter);
      return () => {
        if (history.waiter === waiter) history.waiter = undefined;
        else history.otherWaiters?.delete(waiter);
      };
    }
    return undefined;
  }

  /** The dispatcher has ended the job, and its history has the outcome. */
  ended(job: Job): void {
    const { board, settings } = this.#queue;
    const history = job.record();
    const { result } = history;
    const isKept = !result || (!job.options.removeOnComplete && settings.current.maxCompleted > 0);
    if (isKept) board.save(job);
    if (result) this.#context.streams.hold(result.streams);

    const shown = result ? Shown.Completed : Shown.Failed;
    board.announceWhenStored(job, result ? "completed" : "failed", shown, () => {
      for (const waiter of history.takeWaiters()) tell(waiter, job);
    });

    if (!isKept) return this.#delete(job, true);
    if (!result) return;
    this.retention.keep(job);
    this.retention.trim(history.finishedAt);
  }

  /**
   * The store cannot hold the job with its result, or with what its handler threw, so `error` takes
   * the place of that. Returns false if the job has neither.
   */
  replaceOutcome(job: Job, error: SlotyardError): boolean {
    const history = job.record();
    const { result, failure } = history;
    if (!result && (failure === undefined || !isThrown(failure))) return false;
    history.result = undefined;
    history.failure = toFault(error);
    if (result) {
      history.failures++;
      this.#context.streams.release(result.streams);
      this.retention.removed();
    }
    this.#queue.board.save(job);
    return true;
  }

  /** Queues a failed job again, as if it were new. */
  retry(failed: Job): void {
    const { board } = this.#queue;
    if (failed.shown !== Shown.Failed || failed.unshown > 0) {
      const state = failed.unshown > 0 ? "changing" : failed.describe().state;
      const message = `only a failed job can be retried, and ${JSON.stringify(failed.id)} is ${state}`;
      throw new SlotyardError("ERR_WRONG_STATE", message);
    }
    // A copy, since one that was cancelled may still carry the work of those who share its key.
    const { queue, serial, givenId: id, options, data: bytes, streams } = failed;
    const priority = failed.history?.priority ?? failed.priority;
    const job = new Job(queue, serial, new Submission(id, priority, options, bytes, streams));
    const history = job.record();
    history.createdAt = failed.record().createdAt;
    history.queuedAt = this.#context.stamps.next();
    history.renewedAt = Date.now();
    job.shown = Shown.Failed;
    board.catalog.replace(failed, job);
    board.save(job);
    this.#queue.enter(job);
  }

  setPriority(job: Job, priority: number): void {
    const history = job.record();
    history.priority = priority;
    if (job.state === "waiting") history.queuedAt = this.#context.stamps.next();
    this.#queue.board.save(job);
    this.#queue.dispatcher.setPriority(job, priority);
  }

  /** Returns false if it was on its way out already. */
  remove(job: Job): boolean {
    if (job.history?.isRemoved) return false;
    this.#recent.delete(job.givenId);
    this.#delete(job, false);
    if (job.history?.result) this.retention.removed();
    else this.#queue.cancel(job, REMOVED);
    return true;
  }

  /** Takes back a job that was never shown. The store may have it, if its write failed late. */
  discard(job: Job, mayBeStored: boolean): void {
    const { journal, streams } = this.#context;
    job.record().isRemoved = true;
    this.#queue.board.set(job, Shown.NoLonger);
    failWaiters(job);
    if (mayBeStored) journal.delete(jobKey(job));
    if (job.streams.length > 0) journal.afterSync(() => streams.release(job.streams));
  }

  close(): void {
    this.#isClosed = true;
    this.retention.close();
    this.#recent.close();
  }

  #evict(job: Job): void {
    this.#delete(job, Date.now() - job.record().finishedAt < RECENT);
    this.retention.removed();
  }

  /** With `mayBeAwaited`, its result is remembered for a while. */
  #delete(job: Job, mayBeAwaited: boolean): void {
    const { journal, streams } = this.#context;
    const history = job.record();
    history.isRemoved = true;
    if (journal.isDurable) journal.delete(jobKey(job));
    // Its streams go only now: before, a crash would have brought it back without them.
    this.#queue.board.announceWhenStored(job, "removed", Shown.NoLonger, () => {
      failWaiters(job);
      const { result } = history;
      if (result && mayBeAwaited && !this.#isClosed)
        this.#recent.set(job.givenId, result, history.wasTold);
      streams.release(history.streams);
      if (result) streams.release(result.streams);
      history.result = undefined;
      if (!job.isCarrying) job.data = NO_BYTES;
    });
  }
}

export function notFound(queue: string, id: string): SlotyardError {
  const message = `the queue ${JSON.stringify(queue)} has no job ${JSON.stringify(id)}`;
  return new SlotyardError("ERR_NOT_FOUND", message);
}

function failWaiters(job: Job): void {
  for (const waiter of job.record().takeWaiters()) {
    waiter.failed(toFault(notFound(job.queue, job.givenId)));
  }
}

function tell(waiter: Waiter, job: Job): void {
  const history = job.record();
  const { result, failure } = history;
  history.wasTold = true;
  if (result) waiter.completed(result);
  else waiter.failed(failure as Failure);
}
