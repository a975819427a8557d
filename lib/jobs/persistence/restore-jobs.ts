// Rebuilds a partition's queues from its stored records. Other partitions may be serving meanwhile,
// so it works in steps.

import { NO_STRINGS } from "../../base/binary/fields.js";
import { SlotyardError, messageOf } from "../../base/errors.js";
import {
  type Steps,
  forEachInSteps,
  runInSlices,
  sortInSteps,
} from "../../base/async/time-slicing.js";
import type { StorePartition, StoreRecord } from "../../store/store.js";
import type { PartitionContext } from "../context.js";
import { type ManagedJob } from "../job/job.js";
import type { EnqueueDeduplicator } from "../enqueue/deduplicator.js";
import type { QueueState } from "../queue/queue-state.js";
import type { StartLog } from "../queue/recent-starts.js";
import { JobReader, Kind, parseLaneKey, readJsonRecord } from "./job-records.js";
import type { LaneRecord, SettingsRecord } from "../queue/queue-config.js";

/** All that the store has of one queue. */
export class QueueRecords {
  settings: SettingsRecord | undefined;
  readonly lanes = new Map<string, LaneRecord>();
  readonly starts = new Map<string, StartLog>();
  readonly jobs: ManagedJob[] = [];
}

/** Reads every record of a partition. The clients' go to `ledger`, and the rest come by queue. */
export async function readRecords(
  store: StorePartition,
  partition: number,
  deduplicator: EnqueueDeduplicator,
): Promise<Map<string, QueueRecords>> {
  const reader = new JobReader();
  const queues = new Map<string, QueueRecords>();

  function recordsOf(queue: string): QueueRecords {
    let records = queues.get(queue);
    if (!records) queues.set(queue, (records = new QueueRecords()));
    return records;
  }

  function read(key: string, value: Uint8Array): void {
    const kind = key[0];
    if (kind === Kind.Job) {
      const job = reader.read(value);
      recordsOf(job.queue).jobs.push(job);
    } else if (kind === Kind.Queue) {
      recordsOf(key.slice(1)).settings = readJsonRecord(value) as SettingsRecord;
    } else if (kind === Kind.Lane) {
      const [queue, lane] = parseLaneKey(key);
      recordsOf(queue).lanes.set(lane, readJsonRecord(value) as LaneRecord);
    } else if (kind === Kind.Starts) {
      const [queue, lane] = parseLaneKey(key);
      recordsOf(queue).starts.set(lane, readJsonRecord(value) as StartLog);
    } else if (kind === Kind.Client) {
      deduplicator.restore(key.slice(1), value);
    } else {
      throw new Error("it is of no known kind");
    }
  }

  function readOrExplain([key, value]: StoreRecord): void {
    try {
      read(key, value);
    } catch (cause) {
      const record = `the record ${JSON.stringify(key)} of partition ${partition}`;
      throw new SlotyardError("ERR_STORE", `${record} is damaged: ${messageOf(cause)}`, { cause });
    }
  }

  function* readBatch(records: readonly StoreRecord[]): Steps {
    yield;
    yield* forEachInSteps(records, readOrExplain);
  }

  for await (const records of store.load()) await runInSlices(readBatch(records));
  return queues;
}

export function* restoreQueue(
  queue: QueueState,
  context: PartitionContext,
  records: QueueRecords,
): Steps {
  const { view, states, stored } = queue;
  const { streams, serials } = context;
  yield* queue.config.restore(records.settings, records.lanes);
  for (const [lane, log] of records.starts) {
    queue.recentStarts.restore(lane, log);
    yield;
  }

  // There may be millions of jobs, so the live ones are gathered in the array that they came in.
  const jobs = yield* sortInSteps(records.jobs, ({ serial }) => serial);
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
  // Which of them were lost together is not stored. A further loss would tell.
  yield* forEachInSteps(lost, (job) => (job.ensureRuntime().jobsOnLostWorker = lost.length));

  const byEnd = yield* sortInSteps(completed, endStampOf);
  yield* forEachInSteps(byEnd, (job) => stored.retention.keep(job));
  stored.retention.trim();

  // The first job with a key to enter the dispatcher is the one whose data runs.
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
