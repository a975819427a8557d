import { type Steps, forEachInSteps, sortInSteps } from "../../base/async/time-slicing.js";
import { NO_STRINGS } from "../../base/binary/fields.js";
import type { PartitionContext } from "../context.js";
import type { ManagedJob } from "../job/job.js";
import type { QueueState } from "../queue/queue-state.js";
import { JOB_KEY_PREFIX, JobRecordReader } from "./job-records.js";
import type { QueueLookup, RecordKind } from "./record-kind.js";

/** One record for each stored job. Its name is the job's serial. */
export const JOB_RECORDS: RecordKind<PartitionContext & QueueLookup<QueueState>> = {
  prefix: JOB_KEY_PREFIX,
  createLoader() {
    const reader = new JobRecordReader();
    const jobsByQueue = new Map<string, ManagedJob[]>();
    return {
      read(_name, value) {
        const job = reader.read(value);
        const jobs = jobsByQueue.get(job.queue);
        if (jobs) jobs.push(job);
        else jobsByQueue.set(job.queue, [job]);
      },
      *restore(partition) {
        for (const [name, jobs] of jobsByQueue) {
          yield;
          yield* restoreJobs(partition.queue(name), partition, jobs);
        }
      },
    };
  },
};

/** Puts the jobs that were loaded for `queue` back into its view, retention list and dispatcher. */
function* restoreJobs(queue: QueueState, context: PartitionContext, loaded: ManagedJob[]): Steps {
  const { view, states, stored } = queue;
  const { streams, serials } = context;

  // There may be millions of jobs, so the live ones are gathered in the array that they came in.
  const jobs = yield* sortInSteps(loaded, ({ serial }) => serial);
  const completed: ManagedJob[] = [];
  const lost: ManagedJob[] = [];
  const primaries = new Map<string, ManagedJob>();
  let live = 0;
  view.jobIndex.reserve(jobs.length);
  yield* forEachInSteps(jobs, (job) => {
    const { runtime, options } = job;
    serials.advancePast(Math.max(job.serial, runtime?.queuedAt ?? 0));
    streams.hold(job.streams);
    streams.hold(runtime?.result?.streams ?? NO_STRINGS);
    view.add(job);
    if (runtime?.result) completed.push(job);
    if (runtime?.finishedAt) return states.restoreEnded(job);
    jobs[live++] = job;
    if (runtime?.losses) lost.push(job);
    if (options.key === undefined) return;
    const primary = primaries.get(options.key);
    if (!primary || hasBetterClaimToKey(job, primary)) primaries.set(options.key, job);
  });
  jobs.length = live;
  // The store does not record which jobs were lost together. A further loss will show that.
  yield* forEachInSteps(lost, (job) => (job.ensureRuntime().jobsOnLostWorker = lost.length));

  const byEnd = yield* sortInSteps(completed, endStampOf);
  yield* forEachInSteps(byEnd, (job) => stored.retention.keep(job));
  stored.retention.trim();

  // Of the jobs that share a key, the first to enter the dispatcher is the one whose data runs.
  const rankOf = (job: ManagedJob) => {
    const primary =
      job.options.key === undefined ? job : (primaries.get(job.options.key) as ManagedJob);
    return primary === job ? job.queuedOrder : Math.max(job.queuedOrder, primary.queuedOrder + 1);
  };
  yield* queue.enqueuer.dispatchAll(yield* sortInSteps(jobs, rankOf));
}

function hasBetterClaimToKey(job: ManagedJob, older: ManagedJob): boolean {
  return older.runtime?.isLateDuplicate === true && !job.runtime?.isLateDuplicate;
}

/** Orders ended jobs even if the wall clock has stepped back. Format 1 has only `finishedAt`. */
function endStampOf(job: ManagedJob): number {
  const { finishedAt, queuedAt } = job.ensureRuntime();
  return Math.max(finishedAt * 1000, queuedAt);
}
