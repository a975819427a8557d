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
import type { Context } from "../context.js";
import { type Job, Shown } from "../job/job.js";
import type { Ledger } from "../enqueue/deduplicator.js";
import type { Queue } from "../queue/queue-state.js";
import type { StartLog } from "../queue/recent-starts.js";
import { JobReader, Kind, parseLaneKey, readJson } from "./records.js";
import type { LaneRecord, SettingsRecord } from "../queue/queue-config.js";

/** All that the store has of one queue. */
export class QueueRecords {
  settings: SettingsRecord | undefined;
  readonly lanes = new Map<string, LaneRecord>();
  readonly starts = new Map<string, StartLog>();
  readonly jobs: Job[] = [];
}

/** Reads every record of a partition. The clients' go to `ledger`, and the rest come by queue. */
export async function readRecords(
  store: StorePartition,
  partition: number,
  ledger: Ledger,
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
      recordsOf(key.slice(1)).settings = readJson(value) as SettingsRecord;
    } else if (kind === Kind.Lane) {
      const [queue, lane] = parseLaneKey(key);
      recordsOf(queue).lanes.set(lane, readJson(value) as LaneRecord);
    } else if (kind === Kind.Starts) {
      const [queue, lane] = parseLaneKey(key);
      recordsOf(queue).starts.set(lane, readJson(value) as StartLog);
    } else if (kind === Kind.Client) {
      ledger.restore(key.slice(1), value);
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

export function* restoreQueue(queue: Queue, context: Context, records: QueueRecords): Steps {
  const { board, stored } = queue;
  const { streams, stamps } = context;
  yield* queue.settings.restore(records.settings, records.lanes);
  for (const [lane, log] of records.starts) {
    queue.recentStarts.restore(lane, log);
    yield;
  }

  // There may be millions of jobs, so the live ones are gathered in the array that they came in.
  const jobs = yield* sortInSteps(records.jobs, ({ serial }) => serial);
  const completed: Job[] = [];
  const lost: Job[] = [];
  const carriers = new Map<string, Job>();
  let live = 0;
  board.catalog.reserve(jobs.length);
  yield* forEachInSteps(jobs, (job) => {
    const { history, options } = job;
    stamps.pass(Math.max(job.serial, history?.queuedAt ?? 0));
    streams.hold(job.streams);
    streams.hold(history?.result?.streams ?? NO_STRINGS);
    board.admit(job);
    if (history?.result) completed.push(job);
    if (history?.finishedAt) return board.set(job, history.result ? Shown.Completed : Shown.Failed);
    jobs[live++] = job;
    if (history?.losses) lost.push(job);
    if (options.key === undefined) return;
    const carrier = carriers.get(options.key);
    if (!carrier || hasBetterClaimToKey(job, carrier)) carriers.set(options.key, job);
  });
  jobs.length = live;
  // Which of them were lost together is not stored. A further loss would tell.
  yield* forEachInSteps(lost, (job) => (job.record().lostAmong = lost.length));

  const byEnd = yield* sortInSteps(completed, endStampOf);
  yield* forEachInSteps(byEnd, (job) => stored.retention.keep(job));
  stored.retention.trim();

  // The first job with a key to enter the dispatcher is the one whose data runs.
  const rankOf = (job: Job) => {
    const carrier = job.options.key === undefined ? job : (carriers.get(job.options.key) as Job);
    return carrier === job ? job.rank : Math.max(job.rank, carrier.rank + 1);
  };
  yield* stored.enterAll(yield* sortInSteps(jobs, rankOf));
}

function hasBetterClaimToKey(job: Job, older: Job): boolean {
  return older.history?.isLateSharer === true && !job.history?.isLateSharer;
}

/** Orders ended jobs even if the wall clock has stepped back. Format 1 has only `finishedAt`. */
function endStampOf(job: Job): number {
  const { finishedAt, queuedAt } = job.record();
  return Math.max(finishedAt * 1000, queuedAt);
}
