import { checkObject } from "../../base/check.js";
import type { JobInfo } from "../../model/job-info.js";
import { type JobCounts, type JobState, checkStates } from "../../model/job-states.js";
import { checkName } from "../../model/names.js";
import { JOB_OPTIONS, ADD_OPTIONS, checkQueueSettings } from "../../model/options/job-options.js";
import type { AddOptions, QueueSettings, Limits } from "../../model/options/table.js";
import { checkOptions, refuseUnknown } from "../../model/options/unknown-options.js";
import {
  type ListOptions,
  type PageOptions,
  checkPageOptions,
  LIST_OPTIONS,
  PAGE_OPTIONS,
} from "../../model/page-query.js";
import type { QueueInfo } from "../../model/queue-info.js";
import { AddCall, type AddReceipt } from "../calls/add-call.js";
import type { AddSequence } from "../calls/add-sequence.js";
import { OutgoingJob } from "../calls/outgoing-job.js";
import type { QueueRef } from "../calls/queue-ref.js";
import { type WaitOptions, request, signalOf } from "../calls/request.js";
import { awaitResult } from "../calls/result-call.js";
import { RUN_OPTIONS, RunCall, type RunOptions } from "../calls/run-call.js";
import { decodeJobError } from "../calls/subscription.js";
import {
  type BatchOptions,
  type RunEachOptions,
  type RunEachResult,
  checkItems,
  optionsByItem,
  runEach,
} from "./batch.js";
import { EventStream } from "./event-stream.js";
import { QueueLane } from "./lane.js";
import { StoredJob } from "./stored-job.js";

/** One page of stored jobs. If there may be more, pass `next` as `after` to get the next page. */
export interface Page<In = unknown, Out = unknown> {
  jobs: StoredJob<In, Out>[];
  next: number | undefined;
}

/** The options of `clear()`. */
export interface ClearJobsOptions {
  /** The state or states of the jobs to delete. The default is "delayed" and "waiting". */
  state?: JobState | readonly JobState[] | undefined;
}

const NO_ADD_OPTIONS: AddOptions = {};

/**
 * A named queue of jobs whose data has the type `In` and whose results have the type `Out`. Get one
 * from `client.queue(name)`.
 */
export class Queue<In = unknown, Out = unknown> {
  readonly name: string;
  readonly #ref: QueueRef;
  readonly #sequence: AddSequence;
  readonly #nextJobId: () => string;

  /** @internal */
  constructor(ref: QueueRef, sequence: AddSequence, nextJobId: () => string) {
    this.name = ref.name;
    this.#ref = ref;
    this.#sequence = sequence;
    this.#nextJobId = nextJobId;
  }

  /**
   * Runs a job and resolves with its result. The job is not stored, and is cancelled if this client
   * closes.
   */
  run(data: In, options?: RunOptions): Promise<Out> {
    return new Promise((resolve, reject) => {
      if (options !== undefined) checkOptions("a job", options, RUN_OPTIONS);
      new RunCall(this.#ref, data, options, resolve, reject);
    });
  }

  /** Runs a job for each item, and resolves with the outcomes in the order of the items. */
  async runAll(
    items: Iterable<In>,
    options: BatchOptions<In> = {},
  ): Promise<PromiseSettledResult<Out>[]> {
    const optionsOf = optionsByItem<In, RunOptions>(options, JOB_OPTIONS, RUN_OPTIONS);
    this.#ref.router.checkOpen();
    const run = async (item: In, index: number) => this.run(item, optionsOf(item, index));
    return Promise.allSettled(Array.from(checkItems("items", items), run));
  }

  /**
   * Runs a job for each item, and yields each outcome as soon as its job ends. The source is read
   * lazily, so it may be endless. Leaving the loop cancels the jobs that have not ended.
   */
  runEach(
    source: Iterable<In> | AsyncIterable<In>,
    options: RunEachOptions<In> = {},
  ): AsyncGenerator<RunEachResult<Out>, void, undefined> {
    return runEach(this.#ref, source, options);
  }

  /** Stores a job. Once this resolves, the job outlives this client, its worker and the manager. */
  add(data: In, options?: AddOptions): Promise<StoredJob<In, Out>> {
    return new Promise((resolve, reject) => {
      const checked =
        options === undefined
          ? NO_ADD_OPTIONS
          : ADD_OPTIONS.check(checkOptions("a job", options, ADD_OPTIONS.names));
      const job = new OutgoingJob(data, checked, checked.id ?? this.#nextJobId());
      const done = (receipt: AddReceipt) => resolve(this.#toStoredJob(job, receipt, 0));
      this.#submitAdd([job], checked.signal, done, reject);
    });
  }

  /** Stores a job for each item. Either all of the jobs are stored, or none is. */
  async addAll(
    items: Iterable<In>,
    options: BatchOptions<In, AddOptions> = {},
  ): Promise<StoredJob<In, Out>[]> {
    const optionsOf = optionsByItem<In, AddOptions>(options, ADD_OPTIONS, ADD_OPTIONS.names);
    const jobs = Array.from(checkItems("items", items), (item, index) => {
      const checked = ADD_OPTIONS.check(optionsOf(item, index));
      return new OutgoingJob(item, checked, checked.id ?? this.#nextJobId());
    });
    if (jobs.length > 1 && typeof options.id === "string") {
      throw new TypeError("one id cannot name several jobs; make id a function of the item");
    }
    if (jobs.length === 0) return [];
    const receipt = await new Promise<AddReceipt>((resolve, reject) => {
      this.#submitAdd(jobs, options.signal, resolve, reject);
    });
    return jobs.map((job, index) => this.#toStoredJob(job, receipt, index));
  }

  /** Resolves with the stored job that has this id, or with `undefined` if there is none. */
  async get(id: string): Promise<StoredJob<In, Out> | undefined> {
    const info = await request(this.#ref.router, "get", {
      queue: this.name,
      id: checkName("id", id),
    });
    return info && new StoredJob(this.#ref, decodeJobError(info));
  }

  /**
   * Waits for the result of the stored job with this id, like `job.result()`. This also works for a
   * short time after a job has been deleted on completion.
   */
  async result(id: string, options: WaitOptions = {}): Promise<Out> {
    return (await awaitResult(this.#ref, checkName("id", id), options)) as Out;
  }

  /** Fetches one page of stored jobs. */
  async page(options: PageOptions = {}): Promise<Page<In, Out>> {
    checkOptions("page", options, PAGE_OPTIONS);
    const query = { queue: this.name, ...checkPageOptions(options) };
    const { jobs, next } = await request(this.#ref.router, "page", query);
    return { jobs: jobs.map((info) => new StoredJob(this.#ref, decodeJobError(info))), next };
  }

  /**
   * Iterates over stored jobs, fetching a page at a time. A job whose state does not change during
   * the iteration is yielded exactly once.
   */
  async *list(options: ListOptions = {}): AsyncGenerator<StoredJob<In, Out>, void, undefined> {
    checkOptions("list", options, LIST_OPTIONS);
    const query = { ...checkPageOptions(options), limit: 500 };
    do {
      const { jobs, next } = await this.page(query);
      yield* jobs;
      query.after = next;
    } while (query.after !== undefined);
  }

  /** Resolves with the number of jobs in each state. */
  counts(): Promise<JobCounts> {
    return request(this.#ref.router, "counts", { queue: this.name });
  }

  /** Resolves with the queue's counts, settings, lanes, workers and totals. */
  info(): Promise<QueueInfo> {
    return request(this.#ref.router, "info", { queue: this.name });
  }

  /** Subscribes to the live events of this queue's jobs and workers. */
  events(options: WaitOptions = {}): EventStream {
    const { router, partition, name: queue } = this.#ref;
    return new EventStream(router, [partition], { queue }, signalOf("events", options));
  }

  /**
   * Stops jobs from starting until `resume()` is called, even if the manager restarts. Running jobs
   * continue.
   */
  pause(): Promise<void> {
    return request(this.#ref.router, "pause", { queue: this.name, paused: true });
  }

  /** Undoes `pause()`. */
  resume(): Promise<void> {
    return request(this.#ref.router, "pause", { queue: this.name, paused: false });
  }

  /** Changes and stores the given settings, and leaves the others as they are. */
  async configure(settings: QueueSettings): Promise<void> {
    const args = { queue: this.name, settings: checkQueueSettings(settings) };
    await request(this.#ref.router, "configure", args, { settings: args.settings });
  }

  /** Creates a lane, or changes the given limits of an existing lane. The lane is stored. */
  async lane(name: string, limits: Limits = {}): Promise<QueueLane> {
    const lane = new QueueLane(this.#ref, checkName("a lane's name", name));
    await lane.configure(limits);
    return lane;
  }

  /**
   * Deletes jobs, and resolves with the number deleted. If one of them came from `run()`, that call
   * rejects with `ERR_CANCELLED`.
   */
  async clear(options: ClearJobsOptions = {}): Promise<number> {
    const { state = ["delayed", "waiting"] } = checkObject("options", options);
    // An unknown option is an error here, because ignoring a filter would delete too many jobs.
    refuseUnknown("clear", options, { state: true });
    return request(this.#ref.router, "clear", { queue: this.name, states: checkStates(state) });
  }

  #submitAdd(
    jobs: readonly OutgoingJob[],
    signal: AbortSignal | undefined,
    resolve: (receipt: AddReceipt) => void,
    reject: (reason: unknown) => void,
  ): void {
    this.#ref.router.checkOpen();
    signal?.throwIfAborted();
    new AddCall(this.#ref, this.#sequence, jobs, signal, resolve, reject);
  }

  #toStoredJob(
    { id, priority, sentDelay: delay }: OutgoingJob,
    { createdAtMicros, existing }: AddReceipt,
    index: number,
  ): StoredJob<In, Out> {
    const existingJob = existing?.get(index);
    if (existingJob) return new StoredJob(this.#ref, decodeJobError(existingJob));
    // The manager sends only the creation time, because the client already has the other fields.
    const createdAt = Math.floor((createdAtMicros + index) / 1000);
    const info: JobInfo = {
      id,
      queue: this.name,
      state: delay > 0 ? "delayed" : "waiting",
      stored: true,
      priority,
      failures: 0,
      progress: 0,
      createdAt,
      dueAt: delay > 0 ? createdAt + delay : undefined,
    };
    return new StoredJob(this.#ref, info);
  }
}
