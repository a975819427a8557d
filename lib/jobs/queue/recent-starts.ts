import type { Dispatcher, RateLimiter } from "../../dispatch/index.js";
import type { ManagedJob } from "../job/job.js";
import type { WriteBatcher } from "../persistence/write-batcher.js";
import { readJsonRecord, writeJsonRecord } from "../persistence/json-records.js";
import {
  type QueueLookup,
  defineRecordKind,
  laneRecordName,
  parseLaneRecordName,
} from "../persistence/record-kind.js";
import { cachedNow } from "../time/cached-now.js";

/** Starts in runs, oldest first. Each run counts as made at the time of its last start. */
type StartLog = [time: number, count: number][];

/** A log has about this many runs, whatever the rate. So it is late by at most this part of a window. */
const RUNS_PER_WINDOW = 64;
/** The name under which the starts of the queue itself are kept. No lane has it. */
export const WHOLE_QUEUE = "";

/** One record for each queue or lane whose `rate` or `interval` still counts some starts. */
export const START_RECORDS = defineRecordKind({
  prefix: "s",
  decode: (name, value) => ({
    ...parseLaneRecordName(name),
    log: readJsonRecord(value) as StartLog,
  }),
  *restore(partition: QueueLookup<{ recentStarts: RecentStarts }>, records) {
    for (const { queue, lane, log } of records) {
      yield;
      partition.queue(queue).recentStarts.restore(lane, log);
    }
  },
});

/** Stores the starts that a queue's and its lanes' `rate` and `interval` still count, for a restart. */
export class RecentStarts {
  readonly #queue: string;
  readonly #dispatcher: Dispatcher<ManagedJob>;
  readonly #writes: WriteBatcher;
  /** By the lane's name. */
  readonly #logs = new Map<string, StartLog>();

  constructor(queue: string, dispatcher: Dispatcher<ManagedJob>, writes: WriteBatcher) {
    this.#queue = queue;
    this.#dispatcher = dispatcher;
    this.#writes = writes;
  }

  get isEmpty(): boolean {
    return this.#logs.size === 0;
  }

  record({ lanes }: ManagedJob): void {
    this.#record(WHOLE_QUEUE, this.#dispatcher.rateLimiter);
    for (let i = 0; i < lanes.length; i++) this.#record(lanes[i].name, lanes[i].rateLimiter);
  }

  /** Call it once the limits have been restored. */
  restore(lane: string, log: StartLog): void {
    const rateLimiter = this.#rateLimiterOf(lane);
    const now = Date.now();
    this.#logs.set(lane, log);
    moveBackTo(log, now);
    for (const [time, count] of log)
      for (let i = 0; i < count; i++) rateLimiter?.countStart(now - time);
  }

  /** Deletes the log of a lane, or of the whole queue, if its limits no longer count any start in it. */
  dropIfExpired(lane: string): void {
    const [time] = this.#logs.get(lane)?.at(-1) ?? [];
    const rateLimiter = this.#rateLimiterOf(lane);
    if (time === undefined || (rateLimiter && time + windowOf(rateLimiter) > Date.now())) return;
    this.#logs.delete(lane);
    this.#writes.delete(this.#keyOf(lane));
  }

  #record(lane: string, rateLimiter: RateLimiter): void {
    const window = windowOf(rateLimiter);
    if (window === 0) return;
    const now = cachedNow();
    const log = this.#logs.get(lane) ?? [];
    this.#logs.set(lane, log);
    moveBackTo(log, now);
    while (log.length > 0 && log[0][0] + window <= now) log.shift();
    const runOf = (time: number) => Math.floor((time * RUNS_PER_WINDOW) / window);
    const last = log.at(-1);
    if (last && runOf(last[0]) === runOf(now)) log[log.length - 1] = [now, last[1] + 1];
    else log.push([now, 1]);
    if (this.#writes.isDurable) this.#writes.save(this.#keyOf(lane), log, writeJsonRecord);
  }

  #keyOf(lane: string): string {
    return START_RECORDS.prefix + laneRecordName(this.#queue, lane);
  }

  #rateLimiterOf(lane: string): RateLimiter | undefined {
    return lane === WHOLE_QUEUE
      ? this.#dispatcher.rateLimiter
      : this.#dispatcher.lanes.get(lane)?.rateLimiter;
  }
}

/** For how long a start holds back others. */
function windowOf({ rate, interval }: RateLimiter): number {
  return Math.max(rate?.per ?? 0, interval);
}

/** After the wall clock has stepped back, takes the latest start to have been made just now. */
function moveBackTo(log: StartLog, now: number): void {
  const step = (log.at(-1)?.[0] ?? now) - now;
  if (step > 0) for (const run of log) run[0] -= step;
}
