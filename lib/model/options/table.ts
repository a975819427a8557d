// Every option of a task, a job, a scheduler, a queue, a lane and a worker's slots: first the
// public types, then one row for each option. Validation, the wire, stored records, the HTTP API,
// the command's flags and the warnings about unknown names are all derived from the rows.

import {
  checkBoolean,
  checkDuration,
  checkLimit,
  checkObject,
  checkPriority,
  checkSignal,
  checkString,
  checkWait,
} from "../../base/check.js";
import { checkName } from "../names.js";
import { checkTime } from "../time.js";
import { type TraceHeaders, checkTraceHeaders } from "../trace-headers.js";
import {
  type AfterFailure,
  type Dependency,
  checkAfterFailure,
  checkDependencies,
} from "../workflow/dependencies.js";
import { type OptionNames, warnOfUnknown } from "./unknown-options.js";
import {
  type Backoff,
  type Debounce,
  type Rate,
  type Reserve,
  checkBackoff,
  checkDebounce,
  checkLanes,
  checkRate,
  checkReserve,
} from "./values.js";

/** The options of a task or a job. Times are in milliseconds, and `undefined` means the default. */
export interface ItemOptions {
  /** Work with a larger priority runs first. Equal priorities run in arrival order. Default 0. */
  priority?: number | undefined;
  /** The work starts only when all of these lanes allow it. Each lane must exist already. */
  lanes?: readonly string[] | undefined;
  /** The tenant that the work belongs to. Within a priority, the groups take turns to start work. */
  group?: string | undefined;
  /** An id that you choose for the task or job. */
  id?: string | undefined;
  /** The work starts no sooner than this long after the call, and holds no slot meanwhile. */
  delay?: number | undefined;
  /** The work fails with `ERR_TIMEOUT` unless it has ended this long after the call. */
  timeout?: number | undefined;
  /** The work fails with `ERR_WAIT_TIMEOUT` unless it has started this long after the call. */
  waitTimeout?: number | undefined;
  /** An attempt fails with `ERR_RUN_TIMEOUT` once it has run for this long. */
  runTimeout?: number | undefined;
  /** How many further attempts may follow a failure. Default 0; may be `Infinity`. */
  retries?: number | undefined;
  /** The wait before each retry. Default 0. */
  backoff?: Backoff | undefined;
  /** If work with this key is waiting or running, this call shares its outcome and does not run. */
  key?: string | undefined;
  /**
   * Waits for further calls with the same `key`, and runs once with the data of the latest. Calls
   * that come after the work has started make one further run.
   */
  debounce?: Debounce | undefined;
  /** When this signal aborts, the work is cancelled with the signal's reason. */
  signal?: AbortSignal | undefined;
}

/** The options that both `run` and `add` take. */
export interface JobOptions extends ItemOptions {
  /** The kind of job. It chooses the handler of a worker that has a map of handlers. */
  name?: string | undefined;
  /** The job starts no sooner than this date, or milliseconds since 1970. Not with `delay`. */
  at?: Date | number | undefined;
  /** An attempt fails with `ERR_STALLED` after this long without `progress()` or `touch()`. */
  stallTimeout?: number | undefined;
}

/** The options of `add`. Its `signal` has an effect only until `add` resolves. */
export interface AddOptions extends JobOptions {
  /** Deletes the job once it has completed. Default false. */
  removeOnComplete?: boolean | undefined;
  /** The job is delayed until these stored jobs, of any queue, have completed. Not with `key`. */
  after?: readonly Dependency[] | undefined;
  /**
   * If a job in `after` fails or is removed, this one fails with `ERR_DEPENDENCY`. With "run", it
   * runs once all of them have ended.
   */
  afterFailure?: AfterFailure | undefined;
}

/** The options that a client sends with a job, and that the manager stores in the job's record. */
export interface SentOptions extends Omit<AddOptions, "priority" | "id" | "signal" | "at"> {
  at?: number | undefined;
  /** The trace that the job's attempts continue. */
  trace?: TraceHeaders | undefined;
  /** How much of `timeout` and `waitTimeout` had passed when the client sent the job. */
  age?: number | undefined;
}

/**
 * The limits of a scheduler, a queue or a lane. When you change limits, a limit that you leave out
 * stays as it is. `concurrency: Infinity`, `rate: null` and `interval: 0` each remove a limit.
 */
export interface Limits {
  /** How many tasks or jobs may run at once. */
  concurrency?: number | undefined;
  /** How many tasks or jobs may start in a sliding window of time. */
  rate?: Rate | null | undefined;
  /** The minimum time from one start to the next, in milliseconds. */
  interval?: number | undefined;
}

/** The limits of one group, or of each group. A limit that you leave out stays as it is. */
export interface GroupLimits extends Limits {
  /**
   * Runs the group's work one at a time in the order of adding, whatever its priority. Work that is
   * delayed, or waits for a retry, holds back the work behind it. Default false.
   */
  ordered?: boolean | undefined;
}

export const GROUP_LIMIT_FIELDS: OptionNames<GroupLimits> = {
  concurrency: true,
  rate: true,
  interval: true,
  ordered: true,
};

export function checkGroupLimits(name: string, value: unknown): GroupLimits {
  const { concurrency, rate, interval, ordered } = checkObject(name, value as GroupLimits);
  warnOfUnknown(name, value as object, GROUP_LIMIT_FIELDS);
  return {
    ...(concurrency !== undefined && {
      concurrency: checkLimit(`${name}.concurrency`, concurrency),
    }),
    ...(rate !== undefined && { rate: checkRate(`${name}.rate`, rate) }),
    ...(interval !== undefined && { interval: checkWait(`${name}.interval`, interval) }),
    ...(ordered !== undefined && { ordered: checkBoolean(`${name}.ordered`, ordered) }),
  };
}

/** A queue's limits, which apply across all of its workers, and its other settings. */
export interface QueueSettings extends Limits {
  /** The limits that apply to each group on its own. */
  groups?: GroupLimits | undefined;
  /**
   * A job fails with `ERR_WORKER_LOST` once this many workers were lost while running it, provided
   * that the last of those workers was running no other job. Default 3.
   */
  maxWorkerLosses?: number | undefined;
  /** The maximum number of delayed and waiting jobs. More get `ERR_FULL`. Default 2,000,000. */
  maxWaiting?: number | undefined;
  /** The maximum total size of the data of those jobs, not counting streams. Default 1 GiB. */
  maxWaitingBytes?: number | undefined;
  /** How many completed jobs are kept. Default 10,000. */
  maxCompleted?: number | undefined;
  /** How long a completed job is kept, in milliseconds. Default one day. */
  maxCompletedAge?: number | undefined;
  /** How many failed jobs are kept. By default all of them are. */
  maxFailed?: number | undefined;
  /** How long a failed job is kept, in milliseconds. By default there is no limit. */
  maxFailedAge?: number | undefined;
}

/** The options that say how many jobs a worker runs at once, and of which priorities. */
export interface SlotOptions {
  /** How many jobs the worker runs at once. Default 1. */
  concurrency?: number | undefined;
  /** Slots that are kept for urgent jobs. */
  reserve?: Reserve | undefined;
  /** If true, urgent jobs stay out of the slots reserved for other priorities. Default false. */
  strictReserve?: boolean | undefined;
}

/**
 * Where an option can apply. Each scope is a call that takes options, except for `sent`, which is
 * {@link SentOptions}. A job's priority and id are not in `sent`, since they have fields of their
 * own.
 */
export type OptionScope =
  "task" | "run" | "add" | "sent" | "scheduler" | "queue" | "lane" | "worker";

/**
 * The form of an option's value, which decides how a flag or an HTTP request writes it. A `local`
 * value cannot leave its process, so it has neither a flag nor an HTTP field.
 */
export type OptionType =
  | "boolean"
  | "number"
  | "count"
  | "duration"
  | "time"
  | "size"
  | "text"
  | "names"
  | "rate"
  | "backoff"
  | "debounce"
  | "groupLimits"
  | "reserve"
  | "local";

export interface OptionRow {
  readonly type: OptionType;
  /** Returns the value to use, or throws an error that names the option. */
  readonly check: (name: string, value: unknown) => unknown;
  /** The value to use if the option is not given. Without a default, it then has no effect. */
  readonly default?: unknown;
  /** The scopes in which the default is another value. */
  readonly defaultIn?: Partial<Record<OptionScope, unknown>>;
  readonly appliesTo: readonly OptionScope[];
}

export type OptionRows = Readonly<Record<string, OptionRow>>;

const ANY_CALL = ["task", "run", "add"] as const;
const ANY_WORK = [...ANY_CALL, "sent"] as const;
const ANY_JOB = ["run", "add", "sent"] as const;
const ANY_LIMITS = ["scheduler", "queue", "lane"] as const;
const ANY_SLOTS = ["scheduler", "worker"] as const;

const GIBIBYTE = 1_073_741_824;
const DAY = 86_400_000;

const checkAsPriority = (name: string, value: unknown) => checkPriority(value, name);
const checkFromZero = (name: string, value: unknown) => checkLimit(name, value, 0);

/**
 * The rows that a Scheduler reads, many of which apply to jobs too. They are kept apart from the
 * other rows so that a browser bundle with only a Scheduler in it stays small.
 */
// prettier-ignore
export const CORE_OPTIONS = {
  priority: { type: "number", check: checkAsPriority, default: 0, appliesTo: ANY_CALL },
  lanes: { type: "names", check: checkLanes, appliesTo: ANY_WORK },
  group: { type: "text", check: checkString, appliesTo: ["task"] },
  id: { type: "text", check: checkString, appliesTo: ["task"] },
  delay: { type: "duration", check: checkWait, appliesTo: ANY_WORK },
  timeout: { type: "duration", check: checkDuration, appliesTo: ANY_WORK },
  waitTimeout: { type: "duration", check: checkDuration, appliesTo: ANY_WORK },
  runTimeout: { type: "duration", check: checkDuration, appliesTo: ANY_WORK },
  retries: { type: "count", check: checkFromZero, default: 0, appliesTo: ANY_WORK },
  backoff: { type: "backoff", check: checkBackoff, default: 0, appliesTo: ANY_WORK },
  key: { type: "text", check: checkString, appliesTo: ["task"] },
  debounce: { type: "debounce", check: checkDebounce, appliesTo: ANY_WORK },
  signal: { type: "local", check: (_, value) => checkSignal(value), appliesTo: ANY_CALL },

  concurrency: {
    type: "count", check: checkLimit, default: Infinity, defaultIn: { scheduler: 1, worker: 1 },
    appliesTo: [...ANY_LIMITS, "worker"],
  },
  rate: { type: "rate", check: checkRate, default: null, appliesTo: ANY_LIMITS },
  interval: { type: "duration", check: checkWait, default: 0, appliesTo: ANY_LIMITS },
  groups: { type: "groupLimits", check: checkGroupLimits, appliesTo: ["scheduler", "queue"] },
  cooldown: { type: "duration", check: checkWait, appliesTo: ["scheduler"] },
  reserve: {
    type: "reserve", check: (_, value) => checkReserve(value, Infinity), default: {},
    appliesTo: ANY_SLOTS,
  },
  strictReserve: { type: "boolean", check: checkBoolean, default: false, appliesTo: ANY_SLOTS },
  maxWaiting: {
    type: "count", check: checkFromZero, default: 2_000_000, defaultIn: { scheduler: Infinity },
    appliesTo: ["scheduler", "queue"],
  },
  holdSlotOnAbort: { type: "boolean", check: checkBoolean, appliesTo: ["scheduler"] },
} as const satisfies OptionRows;

/** The rows that apply only to jobs and their queues. */
// prettier-ignore
const JOB_ONLY_OPTIONS = {
  // A job's id, key and group are sent and stored, so they have limits that those of a task do not have.
  id: { type: "text", check: checkName, appliesTo: ANY_CALL },
  key: { type: "text", check: checkName, appliesTo: ANY_WORK },
  group: { type: "text", check: checkName, appliesTo: ANY_WORK },
  name: { type: "text", check: checkName, appliesTo: ANY_JOB },
  at: { type: "time", check: checkTime, appliesTo: ANY_JOB },
  stallTimeout: { type: "duration", check: checkDuration, appliesTo: ANY_JOB },
  removeOnComplete: { type: "boolean", check: checkBoolean, appliesTo: ["add", "sent"] },
  after: { type: "names", check: checkDependencies, appliesTo: ["add", "sent"] },
  afterFailure: { type: "text", check: checkAfterFailure, appliesTo: ["add", "sent"] },
  age: { type: "duration", check: checkWait, appliesTo: ["sent"] },
  trace: { type: "local", check: checkTraceHeaders, appliesTo: ["sent"] },

  maxWorkerLosses: { type: "count", check: checkLimit, default: 3, appliesTo: ["queue"] },
  maxWaitingBytes: { type: "size", check: checkFromZero, default: GIBIBYTE, appliesTo: ["queue"] },
  maxCompleted: { type: "count", check: checkFromZero, default: 10_000, appliesTo: ["queue"] },
  maxCompletedAge: { type: "duration", check: checkDuration, default: DAY, appliesTo: ["queue"] },
  maxFailed: { type: "count", check: checkFromZero, default: Infinity, appliesTo: ["queue"] },
  maxFailedAge: { type: "duration", check: checkDuration, default: Infinity, appliesTo: ["queue"] },
} as const satisfies OptionRows;

/** The whole table. The annotation lets a bundler drop it when only `CORE_OPTIONS` is used. */
export const OPTIONS = /* @__PURE__ */ (() => ({ ...CORE_OPTIONS, ...JOB_ONLY_OPTIONS }))();

export type OptionName = keyof typeof OPTIONS;

export const DEFAULT_PRIORITY: number = CORE_OPTIONS.priority.default;
