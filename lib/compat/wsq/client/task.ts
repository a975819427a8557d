import { EventEmitter } from "#wsq/platform";
import { badNumber, checkFunction, checkLimit, checkObject } from "../../../base/check.js";
import { ignore } from "../../../base/async/deferred.js";
import { SlotyardError } from "../../../base/errors.js";
import type { AddOptions, Job, StoredJob } from "../../../client/index.js";
import type { CallKind } from "./call-order.js";
import type { TaskRecord, TaskState } from "../shared/events.js";

/** Gets an error, or else a value. */
export type Callback<T> = (error: Error | null, value?: T) => void;

/** What `add` can be given. */
export interface TaskOptions {
  /** How long a worker may go without a sign of life, or -1 for ever. Default 60,000 ms. */
  timeout?: number | undefined;
  /** How many times it is queued again after failing, or -1 for ever. Default 0. */
  retries?: number | undefined;
  /** Deletes it, with its streams, once it has completed. Default false. */
  autoremove?: boolean | undefined;
}

/** The events of a {@link Task}. Its fields are brought up to date before each. */
export interface TaskEvents<Data = unknown> {
  added: [task: Task<Data>];
  queued: [task: Task<Data>];
  started: [task: Task<Data>];
  progress: [task: Task<Data>, percentage: number];
  completed: [task: Task<Data>];
  failed: [task: Task<Data>, willRetry: boolean];
  deleted: [task: Task<Data>];
  /** Only on a worker's task: it has timed out or been taken away, and its outcome is ignored. */
  abort: [];
}

/** How a worker reports on the attempt that it has under way. */
export type ProgressReporter = Pick<Job, "progress" | "touch">;

/** What a task needs of its queue. */
export interface TaskBackend<Data> {
  /** Has the task's events sent to it. */
  subscribe(task: Task<Data>): void;
  /** The attempt at it that a worker of this client has under way. */
  reporterOf(id: string): ProgressReporter | undefined;
  /** Calls back with what `work` makes of the stored job, which may be gone. */
  withJob<T>(
    kind: CallKind,
    id: string,
    work: (job?: StoredJob<Data>) => Promise<T>,
    callback?: Callback<T>,
  ): void;
  /** Returns fetched data with streams that fail if the connection is lost. */
  trackStreams(data: Data): Data;
}

/** A task in a queue. There may be several objects for one task, with the same `id`. */
export class Task<Data = unknown> extends EventEmitter<TaskEvents<Data>> implements TaskRecord {
  declare readonly id: string;
  declare readonly queue: string;
  declare readonly state: TaskState;
  declare readonly progress: number;
  declare readonly retries: number;
  declare readonly error: string | undefined;
  /** There on a task from `add` and on a worker's, and on any other after `getData`. */
  declare data: Data;
  /** There, with the defaults, on a task from `add`. */
  declare readonly options?: Required<TaskOptions>;
  readonly #backend: TaskBackend<Data>;

  /** @internal */
  constructor(
    backend: TaskBackend<Data>,
    fields: TaskRecord & Partial<Pick<Task, "data" | "options">>,
  ) {
    super();
    this.#backend = backend;
    Object.assign(this, fields);
    (this as EventEmitter).on("newListener", () => backend.subscribe(this));
  }

  /** Reports how far it is, from 0 to 1, and starts its timeout afresh. For its worker to call. */
  updateProgress(percentage: number): void {
    if (typeof percentage !== "number") throw badNumber("percentage", "a number", percentage);
    // As from 0 bytes of 0.
    if (Number.isNaN(percentage)) return this.touch();
    const progress = Math.min(Math.max(percentage, 0), 1);
    Object.assign(this, { progress });
    this.#backend.reporterOf(this.id)?.progress(progress);
  }

  /** Starts its timeout afresh. For its worker to call. */
  touch(): void {
    this.#backend.reporterOf(this.id)?.touch();
  }

  /** Deletes it and its streams. */
  remove(callback?: Callback<void>): void {
    this.#backend.withJob("change", this.id, async (job) => job?.remove().then(ignore), callback);
  }

  /** Queues a failed task again, with `retries` back at 0. */
  retry(callback?: Callback<void>): void {
    this.#backend.withJob("change", this.id, (job) => this.#requireJob(job).retry(), callback);
  }

  /** Fetches its data, with streams that read from the start, and keeps that as `data`. */
  getData(callback: Callback<Data>): void {
    const fetch = async (job?: StoredJob<Data>) =>
      (this.data = this.#backend.trackStreams(await this.#requireJob(job).data()));
    this.#backend.withJob("read", this.id, fetch, checkFunction("callback", callback));
  }

  /** Its fields, without its data. */
  toJSON(): TaskRecord {
    const { id, queue, state, progress, retries, error } = this;
    return { id, queue, state, progress, retries, error };
  }

  #requireJob(job: StoredJob<Data> | undefined): StoredJob<Data> {
    if (job) return job;
    throw new SlotyardError("ERR_NOT_FOUND", `the queue has no task ${JSON.stringify(this.id)}`);
  }
}

/** The options with their defaults, and the same in slotyard's words. */
export function resolveWsqTaskOptions(given: TaskOptions): [Required<TaskOptions>, AddOptions] {
  const { autoremove } = checkObject("options", given);
  const [timeout, retries] = [given.timeout ?? 60_000, given.retries ?? 0];
  if (typeof timeout !== "number" || !(timeout >= 0 || timeout === -1)) {
    throw badNumber("timeout", "a number of milliseconds, or -1 for none", timeout);
  }
  checkLimit("retries", retries, -1);
  return [
    { timeout, retries, autoremove: Boolean(autoremove) },
    {
      stallTimeout: timeout === -1 ? undefined : timeout,
      retries: retries === -1 ? Infinity : retries,
      removeOnComplete: Boolean(autoremove),
    },
  ];
}
