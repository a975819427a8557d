import type { GroupDetails, GroupInfo } from "../../model/group-info.js";
import type { JobCounts } from "../../model/job-states.js";
import { checkName } from "../../model/names.js";
import { JOB_OPTIONS, ADD_OPTIONS, checkQueueSettings } from "../../model/options/job-options.js";
import type { AddOptions, QueueSettings, Limits } from "../../model/options/table.js";
import { checkOptions } from "../../model/options/unknown-options.js";
import {
  type AnyPageOptions,
  type ListOptions,
  type NameQuery,
  type PageCursor,
  type PageOptions,
  type PageQuery,
  checkPageOptions,
  LIST_OPTIONS,
  PAGE_OPTIONS,
} from "../../model/page-query.js";
import type { QueueInfo } from "../../model/queue-info.js";
import {
  type ScheduleDetails,
  type ScheduleInfo,
  type ScheduleOptions,
  checkScheduleName,
} from "../../model/schedule.js";
import type { QueueRef } from "../calls/queue-ref.js";
import { type WaitOptions, request, signalOf } from "../calls/request.js";
import { awaitResult } from "../calls/result-call.js";
import { RUN_OPTIONS, type RunOptions } from "../calls/run-call.js";
import { decodeJobError } from "../calls/subscription.js";
import {
  type BatchOptions,
  type RunEachOptions,
  type RunEachResult,
  checkItems,
  optionsByItem,
  runEach,
} from "./batch.js";
import { type ClearJobsOptions, statesToClear } from "./clear-options.js";
import { EventStream } from "./event-stream.js";
import { QueueGroup, fetchGroups, listGroups } from "./group.js";
import type { JobDefaults, JobSubmitter } from "./job-submitter.js";
import { QueueLane } from "./lane.js";
import { type Page, type ScannedPage, fetchPage } from "./pages.js";
import { fetchSchedules, listSchedules, runSchedule, setSchedule } from "./schedules.js";
import { StoredJob } from "./stored-job.js";

/** The options of `client.queue()`. */
export interface QueueOptions {
  /**
   * The options of each job that this object submits, unless a call gives others. They are not
   * stored, and do not apply to other objects for the same queue.
   */
  defaults?: JobDefaults | undefined;
}

/**
 * A named queue of jobs whose data has the type `In` and whose results have the type `Out`. Get one
 * from `client.queue(name)`.
 */
export class Queue<In = unknown, Out = unknown> {
  readonly name: string;
  readonly #ref: QueueRef;
  readonly #submitter: JobSubmitter;

  /** @internal */
  constructor(submitter: JobSubmitter) {
    this.name = submitter.queue.name;
    this.#ref = submitter.queue;
    this.#submitter = submitter;
  }

  /**
   * Runs a job and resolves with its result. The job is not stored, and is cancelled if this client
   * closes.
   */
  run(data: In, options?: RunOptions): Promise<Out> {
    return new Promise((resolve, reject) => {
      if (options !== undefined) checkOptions("a job", options, RUN_OPTIONS);
      this.#submitter.run(data, options, resolve, reject);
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
    return runEach(this.#submitter, source, options);
  }

  /** Stores a job. Once this resolves, the job outlives this client, its worker and the manager. */
  add(data: In, options?: AddOptions): Promise<StoredJob<In, Out>> {
    return new Promise((resolve, reject) => {
      if (options !== undefined) checkOptions("a job", options, ADD_OPTIONS.names);
      this.#submitter.add(data, this.#submitter.addOptionsFrom(options), resolve, reject);
    });
  }

  /** Stores a job for each item. Either all of the jobs are stored, or none is. */
  async addAll(
    items: Iterable<In>,
    options: BatchOptions<In, AddOptions> = {},
  ): Promise<StoredJob<In, Out>[]> {
    const optionsOf = optionsByItem<In, AddOptions>(options, ADD_OPTIONS, ADD_OPTIONS.names);
    const all = Array.from(checkItems("items", items));
    const checked = all.map((item, index) =>
      this.#submitter.addOptionsFrom(optionsOf(item, index)),
    );
    if (all.length > 1 && typeof options.id === "string") {
      throw new TypeError("one id cannot name several jobs; make id a function of the item");
    }
    if (all.length === 0) return [];
    return new Promise((resolve, reject) => this.#submitter.addAll(all, checked, resolve, reject));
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
  page(options?: PageOptions): Promise<Page<In, Out>>;
  /** Fetches one page of stored jobs in any order. With `order: "next"`, the cursor is a string. */
  page(options: AnyPageOptions): Promise<Page<In, Out, PageCursor>>;
  async page(options: AnyPageOptions = {}): Promise<Page<In, Out, PageCursor>> {
    checkOptions("page", options, PAGE_OPTIONS);
    const { jobs, next } = await fetchPage<In, Out>(this.#ref, checkPageOptions(options));
    return { jobs, next };
  }

  /**
   * Iterates over stored jobs, fetching a page at a time. A job whose state does not change during
   * the iteration is yielded exactly once.
   */
  async *list(options: ListOptions = {}): AsyncGenerator<StoredJob<In, Out>, void, undefined> {
    checkOptions("list", options, LIST_OPTIONS);
    const query: AnyPageOptions = { ...checkPageOptions(options), limit: 500 };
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

  /** Undoes `pause()`, and ends a hold from `job.release({ hold: "queue" })`. */
  resume(): Promise<void> {
    return request(this.#ref.router, "pause", { queue: this.name, paused: false });
  }

  /** Changes and stores the given settings, and leaves the others as they are. */
  async configure(settings: QueueSettings): Promise<void> {
    const args = { queue: this.name, settings: checkQueueSettings(settings) };
    await request(this.#ref.router, "configure", args, {
      checkSupport: (manager) => manager.checkQueueSettings(args.settings),
    });
  }

  /** Creates a lane, or changes the given limits of an existing lane. The lane is stored. */
  async lane(name: string, limits: Limits = {}): Promise<QueueLane> {
    const lane = new QueueLane(this.#ref, checkName("a lane's name", name));
    await lane.configure(limits);
    return lane;
  }

  /** Returns the group with this name. A group does not have to be created first. */
  group(name: string): QueueGroup {
    return new QueueGroup(this.#ref, checkName("a group's name", name));
  }

  /** Iterates over the groups that have unfinished jobs, an override or a pause, sorted by name. */
  groups(): AsyncGenerator<GroupInfo, void, undefined> {
    return listGroups(this.#ref);
  }

  /**
   * Deletes jobs, and resolves with the number deleted. If one of them came from `run()`, that call
   * rejects with `ERR_CANCELLED`.
   */
  async clear(options: ClearJobsOptions = {}): Promise<number> {
    return request(this.#ref.router, "clear", { queue: this.name, states: statesToClear(options) });
  }

  /**
   * Resolves once no job is delayed, waiting or running, including the jobs of other clients. A
   * schedule's future slots do not count.
   */
  async onIdle(options: WaitOptions = {}): Promise<void> {
    const signal = signalOf("onIdle", options);
    await request(this.#ref.router, "idle", { queue: this.name }, { signal, mayWaitForever: true });
  }

  /**
   * Deletes the queue's schedules, jobs, lanes and settings, and aborts its running jobs. The queue
   * is then no longer listed, unless it has a worker or is used again.
   */
  destroy(): Promise<void> {
    return request(this.#ref.router, "destroy", { queue: this.name });
  }

  /**
   * Makes or replaces a stored schedule, which adds a job at each of its times. A call that changes
   * nothing has no effect, so each instance of an application may make it at startup.
   */
  schedule(name: string, options: ScheduleOptions<In>): Promise<void> {
    return setSchedule(this.#submitter, name, options);
  }

  /** Deletes a schedule, but not the jobs that it has made. Resolves with false if there was none. */
  async unschedule(name: string): Promise<boolean> {
    const args = { queue: this.name, name: checkScheduleName(name) };
    return request(this.#ref.router, "unschedule", args);
  }

  /** Lists the queue's schedules, sorted by name. */
  schedules(): Promise<ScheduleInfo<In>[]> {
    return listSchedules(this.#ref);
  }

  /**
   * Adds a schedule's job now, whatever its `overlap`. The schedule's own times do not change.
   * Rejects with `ERR_NOT_FOUND` if there is no such schedule.
   */
  async runSchedule(name: string): Promise<StoredJob<In, Out>> {
    return new StoredJob(this.#ref, await runSchedule(this.#ref, name));
  }

  // The command and the HTTP API use the following, to do a bounded amount of work at a time.

  /** @internal */
  scanPage(query: PageQuery, maxExamined: number): Promise<ScannedPage<In, Out>> {
    return fetchPage(this.#ref, query, maxExamined);
  }

  /** @internal */
  groupPage(query: NameQuery): Promise<GroupDetails[]> {
    return fetchGroups(this.#ref, query);
  }

  /** @internal */
  schedulePage(query: NameQuery, upcoming: number): Promise<ScheduleDetails<In>[]> {
    return fetchSchedules(this.#ref, query, upcoming);
  }
}
