import { NO_BYTES, NO_STRINGS } from "../base/binary.js";
import { SlotyardError } from "../base/errors.js";
import { toFault } from "../base/fault.js";
import type { JobState } from "../base/job-info.js";
import type { Context } from "./context.js";
import { type Failure, Job, type Payload, Shown, Submission, type Waiter } from "./job.js";
import type { Queue } from "./queue.js";
import { RECENT, RecentResults } from "./recent-results.js";
import { jobKey } from "./records.js";
import { Retention } from "./retention.js";

/** `clear` deletes this many jobs to one write, so that the process stays responsive. */
const CLEAR_STEP = 10_000;

// One error serves a million jobs: only its code and message are ever sent.
const REMOVED = new SlotyardError("ERR_CANCELLED", "the job was removed");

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
    this.retention = new Retention(clock, queue.settings, (job) => this.#evict(job));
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

  /** Takes in the jobs that the store had. There may be millions, so it reuses their array. */
  restore(jobs: Job[]): void {
    const { board } = this.#queue;
    const { streams, stamps } = this.#context;
    const completed: Job[] = [];
    let live = 0;
    board.catalog.reserve(jobs.length);
    for (const job of sortBy(jobs, ({ serial }) => serial)) {
      const { history } = job;
      stamps.pass(Math.max(job.serial, history?.queuedAt ?? 0));
      streams.hold(job.streams);
      streams.hold(history?.result?.streams ?? NO_STRINGS);
      board.admit(job);
      if (!history?.finishedAt) jobs[live++] = job;
      else board.set(job, history.result ? Shown.Completed : Shown.Failed);
      if (history?.result) completed.push(job);
    }
    for (const job of sortBy(completed, (each) => each.record().finishedAt))
      this.retention.keep(job);
    this.retention.trim();
    jobs.length = live;
    this.enterAll(sortBy(jobs, ({ rank }) => rank));
  }

  /** Lets stored jobs run: the most urgent first, not the first in the list. */
  enterAll(jobs: readonly Job[]): void {
    if (this.#isClosed) return;
    const resume = jobs.length > 1 ? this.#queue.dispatcher.suspend() : undefined;
    for (const job of jobs) this.#queue.enter(job);
    resume?.();
  }

  /** `waiter` hears how the job ends, perhaps at once. Returns what ends the wait. */
  await(id: string, waiter: Waiter): (() => void) | undefined {
    const job = this.get(id);
    if (!job) {
      const result = this.#recent.get(id);
      if (!result) throw notFound(this.#queue.name, id);
      waiter.completed(result);
    } else if (job.shown >= Shown.Completed && job.unshown === 0) {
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
  discard(job: Job): void {
    const { journal, streams } = this.#context;
    job.record().isRemoved = true;
    this.#queue.board.set(job, Shown.NoLonger);
    journal.delete(jobKey(job));
    if (job.streams.length > 0) journal.afterSync(() => streams.release(job.streams));
  }

  /** Deletes the jobs, and cancels the calls, that are in these states. Resolves with how many. */
  async clear(states: readonly JobState[]): Promise<number> {
    const { dispatcher, board } = this.#queue;
    const newest = this.#context.stamps.next();
    const resume = dispatcher.suspend();
    let count = 0;
    try {
      for (const state of states) {
        if (state === "completed" || state === "failed") continue;
        const calls = dispatcher.list(state).flatMap((work) => (work.caller ? work.members : []));
        for (const job of calls) count += Number(this.#queue.cancel(job, REMOVED));
      }
      for (const state of states) {
        for (let after = 0; after < newest && !this.#isClosed;) {
          const jobs = board.catalog.page({ state, order: "oldest", after, limit: CLEAR_STEP });
          // One whose next state is being stored is no longer in the state that it shows.
          const isDue = (job: Job) =>
            job.serial < newest && (job.unshown === 0 || job.state === state);
          for (const job of jobs.filter(isDue)) count += Number(this.remove(job));
          await this.#context.journal.sync();
          after = jobs.at(CLEAR_STEP - 1)?.serial ?? Infinity;
        }
      }
    } finally {
      resume();
    }
    return count;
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
      for (const waiter of history.takeWaiters())
        waiter.failed(toFault(notFound(job.queue, job.givenId)));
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

/** Sorts in place. Jobs mostly come in order, and `sort` would copy them all to find that out. */
function sortBy(jobs: Job[], key: (job: Job) => number): Job[] {
  const isSorted = jobs.every((job, i) => i === 0 || key(jobs[i - 1]) <= key(job));
  return isSorted ? jobs : jobs.sort((a, b) => key(a) - key(b));
}

function tell(waiter: Waiter, job: Job): void {
  const history = job.record();
  const { result, failure } = history;
  history.wasTold = true;
  if (result) waiter.completed(result);
  else waiter.failed(failure as Failure);
}
