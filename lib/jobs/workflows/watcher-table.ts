// The side of a link that its target's partition holds. link-table.ts explains the exchange.

import { type Steps, forEachInSteps } from "../../base/async/time-slicing.js";
import { toUint8Array } from "../../base/binary/fields.js";
import { type JobRef, describeJobRef } from "../../model/workflow/dependencies.js";
import type { Outcome } from "../../model/workflow/journal.js";
import { BATCH_LENGTH } from "../../model/workflow/limits.js";
import type { PartitionContext } from "../context.js";
import { type JobFailure, isThrownValue } from "../job/failure.js";
import type { ManagedJob, OpaquePayload } from "../job/job.js";
import { readJsonRecord, writeJsonRecord } from "../persistence/json-records.js";
import { type RecordKind, defineRecordKind } from "../persistence/record-kind.js";
import type { Outbox } from "./outbox.js";
import { readValueRecord, writeValueRecord } from "./workflow-records.js";

/** A job that is watched. The serial outlasts the job, for as long as its outcome is owed. */
export interface WatchTarget extends JobRef {
  readonly serial: number;
}

interface WatchedJob {
  readonly target: WatchTarget;
  readonly watchers: Set<Watcher>;
  /** The outcome has one record, however many watchers it is owed to. */
  outcome: Outcome | undefined;
}

/** Stands for the link with this id in the partition `from`. */
interface Watcher {
  readonly from: number;
  readonly link: number;
  readonly job: WatchedJob;
}

interface WatchedPartition extends PartitionContext {
  readonly outbox: Outbox;
}

interface WatcherHolder {
  readonly watchers: WatcherTable;
}

const REMOVED: Outcome = { status: "removed" };

export const WATCHER_RECORDS: RecordKind<WatcherHolder> = defineRecordKind({
  prefix: "x",
  decode(name, value) {
    const [from, link] = name.split(".").map(Number);
    return { from, link, target: readJsonRecord(value) as WatchTarget };
  },
  restore: ({ watchers }: WatcherHolder, records) =>
    forEachInSteps(records, ({ from, link, target }) => watchers.restore(from, link, target)),
});

export const OWED_OUTCOME_RECORDS: RecordKind<WatcherHolder> = defineRecordKind({
  prefix: "o",
  decode: (name, value) => ({ serial: Number(name), outcome: readValueRecord(value) as Outcome }),
  restore: ({ watchers }: WatcherHolder, records) =>
    forEachInSteps(records, ({ serial, outcome }) => watchers.restoreOutcome(serial, outcome)),
});

/** Knows which links wait for each job of a partition, and sends them the job's outcome. */
export class WatcherTable {
  readonly #partition: WatchedPartition;
  readonly #byKey = new Map<string, Watcher>();
  readonly #bySerial = new Map<number, WatchedJob>();

  constructor(partition: WatchedPartition) {
    this.#partition = partition;
  }

  /** Returns the job that a link is watching. */
  targetOf(from: number, link: number): WatchTarget | undefined {
    return this.#byKey.get(watcherKey(from, link))?.job.target;
  }

  /** Adds a watcher to the next write. Give the `outcome` of a job that has already ended. */
  watch(from: number, link: number, target: WatchTarget, outcome?: Outcome): void {
    this.unwatch(from, link);
    const watcher = this.restore(from, link, target);
    const { job } = watcher;
    this.#partition.writes.save(watcherKey(from, link), job.target, writeJsonRecord);
    if (job.outcome) this.#deliverWhenStored(job, [watcher]);
    else if (outcome) this.#owe(job, outcome);
  }

  unwatch(from: number, link: number): void {
    const key = watcherKey(from, link);
    const watcher = this.#byKey.get(key);
    if (!watcher) return;
    const { job } = watcher;
    this.#byKey.delete(key);
    this.#partition.writes.delete(key);
    job.watchers.delete(watcher);
    if (job.watchers.size > 0) return;
    this.#bySerial.delete(job.target.serial);
    this.#forgetOutcome(job);
  }

  /** Call this in the turn in which a job gets its outcome, so that one write has both. */
  ended(job: ManagedJob): void {
    const watched = this.#find(job);
    if (watched) this.#owe(watched, outcomeOf(job) ?? REMOVED);
  }

  removed(job: ManagedJob): void {
    const watched = this.#find(job);
    if (watched && !watched.outcome) this.#owe(watched, REMOVED);
  }

  /** The watchers that have not been sent the failure yet go on waiting. */
  retried(job: ManagedJob): void {
    const watched = this.#find(job);
    if (watched) this.#forgetOutcome(watched);
  }

  restore(from: number, link: number, target: WatchTarget): Watcher {
    let job = this.#bySerial.get(target.serial);
    if (!job)
      this.#bySerial.set(
        target.serial,
        (job = { target, watchers: new Set(), outcome: undefined }),
      );
    const watcher = { from, link, job };
    job.watchers.add(watcher);
    this.#byKey.set(watcherKey(from, link), watcher);
    this.#partition.serials.advancePast(target.serial);
    return watcher;
  }

  restoreOutcome(serial: number, outcome: Outcome): void {
    const job = this.#bySerial.get(serial);
    if (job) job.outcome = outcome;
    else this.#partition.writes.delete(outcomeKey(serial));
  }

  /** Sends the restored outcomes. Run it once the whole partition is loaded. */
  resume(exists: (target: WatchTarget) => boolean): Steps {
    return forEachInSteps([...this.#bySerial.values()], (job) => {
      if (job.outcome) return this.#deliverWhenStored(job);
      // A repair may have dropped the job.
      if (!exists(job.target)) this.#owe(job, REMOVED);
    });
  }

  #find({ serial }: ManagedJob): WatchedJob | undefined {
    return this.#bySerial.size === 0 ? undefined : this.#bySerial.get(serial);
  }

  #owe(job: WatchedJob, outcome: Outcome): void {
    job.outcome = outcome;
    this.#partition.writes.save(outcomeKey(job.target.serial), outcome, writeValueRecord);
    this.#deliverWhenStored(job);
  }

  #forgetOutcome(job: WatchedJob): void {
    if (job.outcome) this.#partition.writes.delete(outcomeKey(job.target.serial));
    job.outcome = undefined;
  }

  #deliverWhenStored(job: WatchedJob, watchers: Iterable<Watcher> = job.watchers): void {
    const outcome = job.outcome as Outcome;
    this.#partition.writes.afterSync(() => {
      const batches = new Map<number, number[]>();
      for (const { from, link } of watchers) {
        const links = batches.get(from) ?? [];
        batches.set(from, links);
        if (links.push(link) === BATCH_LENGTH) this.#send(from, links.splice(0), job, outcome);
      }
      for (const [to, links] of batches) if (links.length > 0) this.#send(to, links, job, outcome);
    });
  }

  #send(to: number, links: readonly number[], job: WatchedJob, outcome: Outcome): void {
    this.#partition.outbox.send(to, {
      message: { type: "outcome", links, outcome },
      isCurrent: () => job.outcome === outcome,
      answered: () => links.forEach((link) => this.unwatch(to, link)),
    });
  }
}

/** Returns the outcome of a job that has ended, unless its result has not been read. */
export function outcomeOf(job: ManagedJob): Outcome | undefined {
  const { runtime } = job;
  if (!runtime?.finishedAt || runtime.unreadResultSize > 0) return undefined;
  if (runtime.result) return completedWith(job, runtime.result);
  return runtime.failure === undefined ? undefined : failedWith(runtime.failure);
}

export function completedWith(job: JobRef, { bytes, streams }: OpaquePayload): Outcome {
  if (streams.length === 0) return { status: "completed", value: toUint8Array(bytes) };
  const message = `the result of ${describeJobRef(job)} has a stream, so only its result() can read it`;
  return { status: "completed", fault: { code: "TypeError", message } };
}

export function failedWith(failure: JobFailure): Outcome {
  if (isThrownValue(failure)) return { status: "failed", value: toUint8Array(failure) };
  return { status: "failed", fault: failure };
}

function watcherKey(from: number, link: number): string {
  return `${WATCHER_RECORDS.prefix}${from}.${link}`;
}

function outcomeKey(serial: number): string {
  return `${OWED_OUTCOME_RECORDS.prefix}${serial}`;
}
