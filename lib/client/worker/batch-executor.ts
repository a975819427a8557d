// The manager knows nothing of batches. It fills the worker's slots, and the worker collects the jobs.
// A batch that starts before it is full leaves slots that no batch could use, so the worker then
// declares fewer. Otherwise it would hold jobs that another worker could be running.

import { checkInteger, checkObject, checkWait, describe } from "../../base/check.js";
import { type Timer, systemClock } from "../../base/clock.js";
import type { SlotSettings } from "../../model/options/job-options.js";
import { type OptionNames, warnOfUnknown } from "../../model/options/unknown-options.js";
import type { JobAttempt } from "./attempt.js";
import { type ExecutorHost, type JobExecutor, callHandler } from "./executor.js";
import type { Job } from "./job.js";

/** What a batch handler returns: nothing, or an element for each job. An `Error` fails its job. */
// eslint-disable-next-line @typescript-eslint/no-invalid-void-type -- a handler may have no `return`
export type BatchResults<Out = unknown> = readonly (Out | Error)[] | undefined | void;

/** A function that runs several jobs at once. Throwing fails the attempt of each of them. */
export type BatchHandler<In = unknown, Out = unknown> = (
  jobs: Job<In>[],
) => BatchResults<Out> | PromiseLike<BatchResults<Out>>;

/** Says when a worker calls its {@link BatchHandler}. */
export interface BatchLimits {
  /** The most jobs in one batch, up to 100,000. A batch starts as soon as it has this many. */
  size: number;
  /** A batch also starts once its first job has waited this many milliseconds. Default 0. */
  wait?: number | undefined;
}

const BATCH_FIELDS: OptionNames<BatchLimits> = { size: true, wait: true };
const MAX_BATCH_SIZE = 100_000;

/** Collects jobs, and calls a handler once for each batch. `concurrency` counts the batches. */
export class BatchExecutor implements JobExecutor {
  readonly canSuspend = false;
  slots: SlotSettings;
  readonly #handler: BatchHandler;
  readonly #host: ExecutorHost;
  readonly #size: number;
  readonly #wait: number;
  readonly #running = new Set<readonly JobAttempt[]>();
  #maxBatches = 1;
  /** The attempts that are in no batch yet, each with the time at which its wait is over. */
  #collected: { attempt: JobAttempt; dueAt: number }[] = [];
  #timer: Timer | undefined;
  #isUpdateQueued = false;

  constructor(handler: BatchHandler, limits: BatchLimits, slots: SlotSettings, host: ExecutorHost) {
    warnOfUnknown("batch", checkObject("batch", limits), BATCH_FIELDS);
    this.#handler = handler;
    this.#host = host;
    this.#size = checkInteger("batch.size", limits.size, 1, MAX_BATCH_SIZE);
    this.#wait = checkWait("batch.wait", limits.wait ?? 0);
    this.slots = slots;
    this.configure(slots);
  }

  configure(slots: SlotSettings): void {
    if (Object.keys(slots.reserve).length > 0)
      throw new TypeError("reserve cannot be used with batch, because a batch mixes priorities");
    this.#maxBatches = slots.concurrency;
    this.slots = { ...slots, concurrency: this.#usableSlots() };
    this.#queueUpdate();
  }

  execute(attempt: JobAttempt): void {
    this.#collected.push({ attempt, dueAt: systemClock.now() + this.#wait });
    this.#queueUpdate();
  }

  drain(): void {
    this.#timer?.cancel();
    for (const { attempt } of this.#collected.splice(0)) attempt.discard();
  }

  /** The jobs that arrive together are all collected before any batch is formed. */
  #queueUpdate(): void {
    if (this.#isUpdateQueued) return;
    this.#isUpdateQueued = true;
    void Promise.resolve().then(() => {
      this.#isUpdateQueued = false;
      this.#update(systemClock.now());
    });
  }

  #update(now: number): void {
    this.#timer?.cancel();
    this.#collected = this.#collected.filter(({ attempt }) => {
      if (attempt.isAborted) attempt.discard();
      return !attempt.isAborted;
    });
    const collected = this.#collected;
    const batches: JobAttempt[][] = [];
    while (this.#freeBatches > 0 && collected.length > 0) {
      if (collected.length < this.#size && collected[0].dueAt > now) break;
      const batch = collected.splice(0, this.#size).map(({ attempt }) => attempt);
      this.#running.add(batch);
      batches.push(batch);
    }
    this.#declareSlots();
    if (this.#freeBatches > 0 && collected.length > 0) {
      const { dueAt } = collected[0];
      this.#timer = systemClock.after(dueAt - now, () =>
        this.#update(Math.max(dueAt, systemClock.now())),
      );
    }
    for (const batch of batches) this.#start(batch);
  }

  get #freeBatches(): number {
    return Math.max(0, this.#maxBatches - this.#running.size);
  }

  #busySlots(): number {
    let count = 0;
    for (const batch of this.#running)
      for (const attempt of batch) if (!attempt.isFinished) count++;
    return count;
  }

  /** A worker must declare at least one slot. */
  #usableSlots(busy = this.#busySlots()): number {
    return Math.max(1, this.#freeBatches * this.#size + busy);
  }

  #declareSlots(): void {
    const busy = this.#busySlots();
    const concurrency = this.#usableSlots(busy);
    if (concurrency !== this.slots.concurrency) {
      this.slots = { ...this.slots, concurrency };
      this.#host.onSlotsChanged();
    }
    // These were on their way before the manager learned of the lower number. Each goes to the front
    // of the queue, so the last is handed back first.
    for (const { attempt } of this.#collected.splice(concurrency - busy).reverse())
      attempt.discard();
  }

  #start(batch: readonly JobAttempt[]): void {
    const jobs = batch.map(({ job }) => job);
    for (const attempt of batch) attempt.announceStart();
    const call = async () =>
      checkResults(await callHandler(this.#host, batch, this.#handler, jobs), batch.length);
    const settled = call().then(
      (results) => this.#end(batch, (attempt, index) => settle(attempt, results?.[index])),
      (error: unknown) => this.#end(batch, (attempt) => attempt.fail(error)),
    );
    for (const attempt of batch) attempt.settled = settled;
  }

  #end(batch: readonly JobAttempt[], report: (attempt: JobAttempt, index: number) => void): void {
    batch.forEach(report);
    this.#running.delete(batch);
    this.#queueUpdate();
  }
}

function checkResults(results: unknown, count: number): unknown[] | undefined {
  if (results === undefined || (Array.isArray(results) && results.length === count)) return results;
  const got = Array.isArray(results) ? `an array of ${results.length}` : describe(results);
  const expected = `nothing, or an array with an element for each of its ${count} jobs`;
  throw new TypeError(`a batch handler must return ${expected}; got ${got}`);
}

function settle(attempt: JobAttempt, result: unknown): void {
  // `instanceof` alone would miss an error from another realm, such as Node's own under Jest.
  const isError =
    result instanceof Error || Object.prototype.toString.call(result) === "[object Error]";
  if (isError) attempt.fail(result);
  else attempt.complete(result);
}
