import type { ItemOptions, Limits } from "../model/options/table.js";
import type { Reserve } from "../model/options/values.js";

/** What `scheduler.configure` can change. A setting that is left out stays as it is. */
export interface SchedulerLimits extends Limits {
  /** How many tasks may run at once. Default 1; may be `Infinity`. */
  concurrency?: number | undefined;
  /** How long a slot stays closed after a task ends, in milliseconds. Default 0. */
  cooldown?: number | undefined;
  /** Slots kept for urgent tasks: `{ 2: 20 }` keeps 20 for priority 2 and above. */
  reserve?: Reserve | undefined;
  /** A range of priorities may borrow only the slots that are reserved for none. Default false. */
  strictReserve?: boolean | undefined;
  /** While this many tasks wait, one more that would is refused with `ERR_FULL`. Default: any. */
  maxWaiting?: number | undefined;
  /** A task that times out or is cancelled keeps its slot until its function settles. */
  holdSlotOnAbort?: boolean | undefined;
}

/** Options of a `Scheduler`. */
export interface SchedulerOptions extends SchedulerLimits {
  /** Start no task until `resume()`. Default false. */
  paused?: boolean | undefined;
  /** Run each task in its submitter's `AsyncLocalStorage` context. Default true. */
  keepContext?: boolean | undefined;
}

/** Options of one task. */
export type TaskOptions = ItemOptions;

/** Options of `scheduler.acquire`. `signal` cancels only the wait. */
export type AcquireOptions = Omit<TaskOptions, "key" | "retries" | "backoff">;

type PerCallOptionName = "priority" | "lanes" | "id" | "key";

/** Options for many tasks. `priority`, `lanes`, `id` and `key` may be functions of the arguments. */
export type WrapOptions<Args extends readonly unknown[]> = Omit<TaskOptions, PerCallOptionName> & {
  [Name in PerCallOptionName]?: TaskOptions[Name] | ((...args: Args) => TaskOptions[Name]);
};

/** Options of `scheduler.map`, and of each task that it adds. */
export type MapOptions<In> = WrapOptions<[item: In, index: number]> & {
  /**
   * The most items that may have been read and not yet yielded. Default: twice the concurrency, or
   * 1,024 if that is `Infinity`.
   */
  readAhead?: number | undefined;
};

/** Options of `scheduler.clear`. */
export interface ClearOptions {
  /** Drop only the tasks that have exactly this priority. */
  priority?: number | undefined;
  /** What their promises reject with. Default: an `ERR_CANCELLED` error. */
  reason?: unknown;
}

/** What a task's function is given for one attempt. Take it apart, but do not spread it. */
export interface TaskContext {
  /** Aborts when the attempt times out or is cancelled. */
  readonly signal: AbortSignal;
  /** 1 for the first attempt, 2 for the first retry, and so on. */
  readonly attempt: number;
  /** Gives back the task's slots now. The task goes on, and still counts as running. */
  readonly release: () => void;
}

/** The work of a task. It may return a promise. */
export type TaskFunction<Result> = (context: TaskContext) => Result;

/** Gives back a slot that `acquire` took. A second call does nothing. */
export type Release = (() => void) & Disposable;

/** A description of a task at one moment. */
export interface TaskInfo {
  readonly id: string | undefined;
  readonly priority: number;
  readonly lanes: readonly string[];
  /** The number of the attempt that is running, that comes next, or that was the last. */
  readonly attempt: number;
  readonly state: "delayed" | "waiting" | "running" | "ended";
}

/** A scheduler's events. Each task that is `added` gets one of `completed`, `failed`, `cancelled`. */
export interface SchedulerEvents {
  added: [task: TaskInfo];
  /** An attempt begins. */
  started: [task: TaskInfo];
  /** An attempt failed, and the next may start in `delay` milliseconds. */
  retrying: [task: TaskInfo, error: unknown, delay: number];
  completed: [task: TaskInfo, result: unknown];
  /** It threw or timed out, and will not be retried. */
  failed: [task: TaskInfo, error: unknown];
  /** By its signal, `cancel`, `clear` or `close`. */
  cancelled: [task: TaskInfo, reason: unknown];
  /** Tasks were waiting, and now none is. */
  empty: [];
  /** Nothing waits or runs any more. */
  idle: [];
}
