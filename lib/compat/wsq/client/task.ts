import { EventEmitter } from "#wsq/platform";
import { badNumber, checkFunction, checkLimit, checkObject } from "../../../base/check.js";
import { ignore } from "../../../base/async/deferred.js";
import { SlotyardError } from "../../../base/errors.js";
import type { AddOptions, Job, StoredJob } from "../../../client/index.js";
import type { CallKind } from "./call-order.js";
import type { TaskRecord, TaskState } from "../shared/events.js";

/** A Node-style callback, which receives either an error or a value. */
export type Callback<T> = (error: Error | null, value?: T) => void;

/** The options of `add`. */
export interface TaskOptions {
  /**
   * The milliseconds that a worker may go without calling `touch` or `updateProgress`, or -1 for no
   * limit. The default is 60,000.
   */
  timeout?: number | undefined;
  /** The number of times that a failed task is retried, or -1 for no limit. The default is 0. */
  retries?: number | undefined;
  /** Whether to delete the task and its streams once it has completed. The default is false. */
  autoremove?: boolean | undefined;
}

/** The events of a {@link Task}. The task's fields are updated before each event. */
export interface TaskEvents<Data = unknown> {
  added: [task: Task<Data>];
  queued: [task: Task<Data>];
  started: [task: Task<Data>];
  progress: [task: Task<Data>, percentage: number];
  completed: [task: Task<Data>];
  failed: [task: Task<Data>, willRetry: boolean];
  deleted: [task: Task<Data>];
  /**
   * Emitted only on a worker's task, when the task has timed out or been taken from the worker. The
   * worker's outcome is then ignored.
   */
  abort: [];
}

/** The methods with which a worker reports on its current attempt. */
export type ProgressReporter = Pick<Job, "progress" | "touch">;

/** The operations that a {@link Task} delegates to its queue. */
export interface TaskBackend<Data> {
  /** Subscribes the `task` object to the events of its task. */
  subscribe(task: Task<Data>): void;
  /** Returns the task's reporter, if a worker of this client is running the task. */
  reporterOf(id: string): ProgressReporter | undefined;
  /**
   * Runs `work` on the stored job, which is undefined if it is gone, and calls back with the
   * result.
   */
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
  /**
   * The task's data. It is set on a task that `add` returned or that a worker received. On any
   * other task, call `getData` first.
   */
  declare data: Data;
  /** The task's options, with the defaults filled in. Only a task that `add` returned has them. */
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

  /** Reports progress from 0 to 1, and restarts the timeout. Call this from the task's worker. */
  updateProgress(percentage: number): void {
    if (typeof percentage !== "number") throw badNumber("percentage", "a number", percentage);
    // NaN results from a calculation such as 0 bytes out of 0, so it is not an error.
    if (Number.isNaN(percentage)) return this.touch();
    const progress = Math.min(Math.max(percentage, 0), 1);
    Object.assign(this, { progress });
    this.#backend.reporterOf(this.id)?.progress(progress);
  }

  /** Restarts the task's timeout. Call this from the task's worker. */
  touch(): void {
    this.#backend.reporterOf(this.id)?.touch();
  }

  /** Deletes the task and its streams. */
  remove(callback?: Callback<void>): void {
    this.#backend.withJob("change", this.id, async (job) => job?.remove().then(ignore), callback);
  }

  /** Queues a failed task again, and resets its `retries` to 0. */
  retry(callback?: Callback<void>): void {
    this.#backend.withJob("change", this.id, (job) => this.#requireJob(job).retry(), callback);
  }

  /** Fetches the task's data, and also stores it in `data`. Its streams read from the beginning. */
  getData(callback: Callback<Data>): void {
    const fetch = async (job?: StoredJob<Data>) =>
      (this.data = this.#backend.trackStreams(await this.#requireJob(job).data()));
    this.#backend.withJob("read", this.id, fetch, checkFunction("callback", callback));
  }

  /** Returns the task's fields, without its data. */
  toJSON(): TaskRecord {
    const { id, queue, state, progress, retries, error } = this;
    return { id, queue, state, progress, retries, error };
  }

  #requireJob(job: StoredJob<Data> | undefined): StoredJob<Data> {
    if (job) return job;
    throw new SlotyardError("ERR_NOT_FOUND", `the queue has no task ${JSON.stringify(this.id)}`);
  }
}

/** Validates the options. Returns them with their defaults, and as slotyard's job options. */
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
