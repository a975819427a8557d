import {
  type Steps,
  awaitInSteps,
  forEachInSteps,
  sortInSteps,
} from "../../base/async/time-slicing.js";
import { costOf } from "../backlog/job-cache.js";
import type { PartitionContext } from "../context.js";
import type { ManagedJob } from "../job/job.js";
import type { QueueState } from "../queue/queue-state.js";
import { readPageHead } from "./index-records.js";
import { JobRecordReader } from "./job-records.js";
import { LoadedJobs } from "./loaded-jobs.js";
import { KeyPrefix } from "./record-keys.js";
import type { QueueLookup, RecordKind, RecordLoader } from "./record-kind.js";
import { IndexRestorer, type LoadedPage } from "./restore-index.js";
import { holdStreams, orderPagedOut, readJobsNeededAtStartup } from "./restore-paged.js";

type RestoreTarget = PartitionContext & QueueLookup<QueueState> & { readonly index: number };

/** A load reports its progress each time that it has read this many more jobs than fit in memory. */
const JOBS_PER_REPORT = 250_000;

/** A record for each job that no index page lists, and the head record of each page. */
export const JOB_RECORDS: RecordKind<RestoreTarget> = {
  prefix: KeyPrefix.Job,
  companionPrefix: KeyPrefix.PageHead,
  createLoader: (partition) => new JobLoader(partition),
};

interface LoadedQueue {
  readonly jobs: LoadedJobs;
  readonly pages: Map<number, LoadedPage>;
}

class JobLoader implements RecordLoader<RestoreTarget> {
  readonly #partition: RestoreTarget;
  readonly #decoder = new JobRecordReader();
  readonly #queues = new Map<string, LoadedQueue>();
  #reservedBytes = 0;
  #excessJobs = 0;

  constructor(partition: RestoreTarget) {
    this.#partition = partition;
  }

  read(name: string, value: Uint8Array, prefix: string): void {
    if (prefix === KeyPrefix.Job) return this.#addJob(this.#decoder.read(value));
    const page = { ...readPageHead(Uint8Array.from(value)), floor: Number(name) };
    this.#queueNamed(page.queue).pages.set(page.floor, page);
  }

  *restore(partition: RestoreTarget): Steps {
    for (const [name, loaded] of this.#queues) {
      yield;
      this.#queues.delete(name);
      yield* restoreQueue(partition.queue(name), partition, loaded);
    }
  }

  close(): void {
    this.#partition.policy.jobCache.releaseAfterLoad(this.#reservedBytes);
    this.#reservedBytes = 0;
  }

  #addJob(job: ManagedJob): void {
    const { canPage, policy, index } = this.#partition;
    const { jobs } = this.#queueNamed(job.queue);
    // A job without any data could not be told from one whose data has been left out.
    if (!canPage || job.dataSize === 0) return jobs.addResident(job);
    const cost = costOf(job);
    if (policy.jobCache.reserveForLoad(cost)) {
      this.#reservedBytes += cost;
      return jobs.addResident(job);
    }
    jobs.addWithoutPayloads(job);
    if (++this.#excessJobs % JOBS_PER_REPORT !== 0) return;
    this.#partition.warn(
      `partition ${index} is loading jobs to convert: ${this.#excessJobs} so far`,
    );
  }

  #queueNamed(name: string): LoadedQueue {
    let queue = this.#queues.get(name);
    if (!queue) this.#queues.set(name, (queue = { jobs: new LoadedJobs(), pages: new Map() }));
    return queue;
  }
}

/** Puts the jobs that were loaded for `queue` back into its view, retention lists and dispatcher. */
function* restoreQueue(queue: QueueState, context: PartitionContext, loaded: LoadedQueue): Steps {
  const { pager, stored } = queue;
  const restorer = new IndexRestorer(queue, context, yield* loaded.jobs.sorted());
  yield* restorer.restore(yield* sortInSteps([...loaded.pages.values()], ({ floor }) => floor));
  let jobs = restorer.residents;
  if (restorer.mayNeedRecords) jobs = jobs.concat(yield* readJobsNeededAtStartup(queue, context));

  // No timeout may fire and no job may be paged out while rows are still being put in order.
  const resume = queue.dispatcher.suspend();
  pager.isRestoring = true;
  const sorted = yield* sortInSteps(jobs, ({ serial }) => serial);
  const primaries = yield* restoreResidents(queue, context, sorted);
  if (pager.hasPagedOut) yield* orderPagedOut(queue, primaries);
  // A primary must have its data, which goes from the store if the primary is removed.
  for (const job of primaries) {
    if (job.hasUnreadData && job.isLive) yield* awaitInSteps(pager.readData(job));
  }
  pager.isRestoring = false;
  resume();
  stored.completed.trim();
  stored.failed.trim();
}

/** Returns the primary of each key. */
function* restoreResidents(
  queue: QueueState,
  context: PartitionContext,
  jobs: ManagedJob[],
): Steps<ManagedJob[]> {
  const { states, stored, pager } = queue;

  // There may be millions of jobs, so the live ones are gathered in the array that they came in.
  const ended: ManagedJob[] = [];
  const lost: ManagedJob[] = [];
  const primaries = new Map<string, ManagedJob>();
  let live = 0;
  yield* forEachInSteps(jobs, (job) => {
    const { runtime, options } = job;
    context.serials.advancePast(Math.max(job.serial, runtime?.queuedAt ?? 0));
    holdStreams(job, context);
    if (runtime?.finishedAt) return void ended.push(job);
    jobs[live++] = job;
    if (runtime?.losses) lost.push(job);
    if (options.key === undefined) return;
    const primary = primaries.get(options.key);
    if (!primary || hasBetterClaimToKey(job, primary)) primaries.set(options.key, job);
  });
  jobs.length = live;
  // The store does not record which jobs were lost together. A further loss will show that.
  yield* forEachInSteps(lost, (job) => (job.ensureRuntime().jobsOnLostWorker = lost.length));

  yield* forEachInSteps(yield* sortInSteps(ended, ({ endOrder }) => endOrder), (job) => {
    states.restoreEnded(job);
    pager.charge(job);
    if (job.runtime?.unreadResultSize) pager.activate();
    (job.runtime?.result ? stored.completed : stored.failed).keep(job);
  });

  // Of the jobs that share a key, the first to enter the dispatcher is the one whose data runs.
  const rankOf = (job: ManagedJob) => {
    const primary =
      job.options.key === undefined ? job : (primaries.get(job.options.key) as ManagedJob);
    return primary === job ? job.queuedOrder : Math.max(job.queuedOrder, primary.queuedOrder + 1);
  };
  yield* forEachInSteps(yield* sortInSteps(jobs, rankOf), (job) => queue.enqueuer.dispatch(job));
  return [...primaries.values()];
}

function hasBetterClaimToKey(job: ManagedJob, older: ManagedJob): boolean {
  return older.runtime?.isLateDuplicate === true && !job.runtime?.isLateDuplicate;
}
