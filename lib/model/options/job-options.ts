// The options of jobs, queues and workers. A client checks them at the call, and a manager checks
// them again off the wire.

import { checkBoolean, checkDuration, checkLimit, checkObject } from "../../base/check.js";
import { checkInteger, checkOneOf, checkString, outOfRange } from "../../base/check.js";
import { JOB_STATES, type JobState } from "../job-info.js";
import { type ItemOptions, type Limits, type Reserve } from "./item-options.js";
import {
  ITEM_OPTIONS,
  LIMITS,
  checkItemOptions,
  checkLimits,
  checkReserve,
} from "./item-options.js";
import { type OptionNames, warnOfUnknown } from "./unknown-options.js";

/** What `run` and `add` can both be given. */
export interface JobOptions extends ItemOptions {
  /** An attempt's time without `progress()` or `touch()`. Fails it with `ERR_STALLED`. */
  stallTimeout?: number | undefined;
}

/** What `add` can be given. Its `signal` counts only until `add` resolves. */
export interface AddOptions extends JobOptions {
  /** Deletes the job once it has completed. Default false. */
  removeOnComplete?: boolean | undefined;
}

/** What a manager is sent. */
export interface SentOptions extends AddOptions {
  /** How much of `timeout` and `waitTimeout` passed before it was sent. */
  age?: number | undefined;
}

/** A queue's limits, which hold across all of its workers, and its other settings. */
export interface QueueSettings extends Limits {
  /**
   * A job fails with `ERR_WORKER_LOST` once this many workers were lost under it, the last of them
   * while it ran alone. Default 3.
   */
  maxWorkerLosses?: number | undefined;
  /** Past this many delayed and waiting jobs, a new one gets `ERR_FULL`. Default 2,000,000. */
  maxWaiting?: number | undefined;
  /** The same for the size of their data, streams aside. Default 1 GiB. */
  maxWaitingBytes?: number | undefined;
  /** How many completed jobs are kept. Default 10,000. */
  maxCompleted?: number | undefined;
  /** How long a completed job is kept, in milliseconds. Default one day. */
  maxCompletedAge?: number | undefined;
}

/** A worker's slots. */
export interface SlotOptions {
  /** How many jobs it runs at once. Default 1. */
  concurrency?: number | undefined;
  /** Slots kept for urgent jobs. */
  reserve?: Reserve | undefined;
  /** Whether urgent jobs stay out of the slots reserved for other priorities. Default false. */
  strictReserve?: boolean | undefined;
}

/** {@link SlotOptions} with nothing left out. */
export interface SlotSettings {
  concurrency: number;
  reserve: Reserve;
  strictReserve: boolean;
}

export const JOB_OPTIONS: OptionNames<JobOptions> = { ...ITEM_OPTIONS, stallTimeout: true };
export const ADD_OPTIONS: OptionNames<AddOptions> = { ...JOB_OPTIONS, removeOnComplete: true };
export const SLOT_OPTIONS: OptionNames<SlotOptions> = {
  concurrency: true,
  reserve: true,
  strictReserve: true,
};
const QUEUE_SETTINGS: OptionNames<QueueSettings> = {
  ...LIMITS,
  maxWorkerLosses: true,
  maxWaiting: true,
  maxWaitingBytes: true,
  maxCompleted: true,
  maxCompletedAge: true,
};

const LONGEST_NAME = 1024;
const LONE_SURROGATE = /\p{Surrogate}/u;

/** A queue's or a lane's name, a job's id or its key: text that UTF-8 can hold unchanged. */
export function checkName(name: string, value: unknown): string {
  const text = checkString(name, value);
  if (text.length > LONGEST_NAME)
    throw outOfRange(name, `at most ${LONGEST_NAME} characters`, text);
  if (LONE_SURROGATE.test(text)) throw outOfRange(name, "well-formed Unicode", text);
  return text;
}

/** The options that `value` gives, and none of its other fields. */
export function checkJobOptions(value: unknown): AddOptions {
  const options: AddOptions = checkItemOptions(value);
  const { stallTimeout, removeOnComplete } = value as AddOptions;
  if (options.id !== undefined) checkName("id", options.id);
  if (options.key !== undefined) checkName("key", options.key);
  if (stallTimeout !== undefined) {
    options.stallTimeout = checkDuration("stallTimeout", stallTimeout);
  }
  if (removeOnComplete !== undefined) {
    options.removeOnComplete = checkBoolean("removeOnComplete", removeOnComplete);
  }
  return options;
}

const LEAST = { maxWorkerLosses: 1, maxWaiting: 0, maxWaitingBytes: 0, maxCompleted: 0 } as const;

/** The settings that `value` gives, and none of its other fields. */
export function checkQueueSettings(value: unknown, name = "settings"): QueueSettings {
  const settings: QueueSettings = checkLimits(value, name);
  const given = value as QueueSettings;
  warnOfUnknown("a queue", given, QUEUE_SETTINGS);
  for (const key of Object.keys(LEAST) as (keyof typeof LEAST)[]) {
    if (given[key] !== undefined) settings[key] = checkLimit(key, given[key], LEAST[key]);
  }
  if (given.maxCompletedAge !== undefined) {
    settings.maxCompletedAge = checkDuration("maxCompletedAge", given.maxCompletedAge);
  }
  return settings;
}

const ONE_SLOT: SlotSettings = { concurrency: 1, reserve: {}, strictReserve: false };

/** `current` with the changes that `value` gives. */
export function checkSlots(value: unknown, current = ONE_SLOT): SlotSettings {
  const {
    concurrency = current.concurrency,
    reserve = current.reserve,
    strictReserve = current.strictReserve,
  } = checkObject("options", value as SlotOptions);
  return {
    concurrency: checkLimit("concurrency", concurrency),
    reserve: checkReserve(reserve, concurrency),
    strictReserve: checkBoolean("strictReserve", strictReserve),
  };
}

/** Which stored jobs to list. */
export interface ListOptions {
  /** Default: every state. */
  state?: JobState | undefined;
  /** Which come first, by when they were added. Default "oldest". */
  order?: "oldest" | "newest" | undefined;
}

/** Which page of stored jobs to fetch. */
export interface PageOptions extends ListOptions {
  /** The `next` of the page before. */
  after?: number | undefined;
  /** The most jobs on the page, up to 1,000. Default 100. */
  limit?: number | undefined;
}

/** {@link PageOptions} with the defaults filled in. */
export interface PageQuery extends PageOptions {
  order: "oldest" | "newest";
  limit: number;
}

export const LIST_OPTIONS: OptionNames<ListOptions> = { state: true, order: true };
export const PAGE_OPTIONS: OptionNames<PageOptions> = { ...LIST_OPTIONS, after: true, limit: true };

export function checkPageOptions(value: unknown): PageQuery {
  const {
    state,
    order = "oldest",
    after,
    limit = 100,
  } = checkObject("options", value as PageOptions);
  return {
    state: state === undefined ? undefined : checkOneOf("state", state, JOB_STATES),
    order: checkOneOf("order", order, ["oldest", "newest"]),
    after: after === undefined ? undefined : checkInteger("after", after, 0),
    limit: checkInteger("limit", limit, 1, 1000),
  };
}

/** One state or several, as a list. */
export function checkStates(value: unknown): JobState[] {
  const states: unknown[] = Array.isArray(value) ? value : [value];
  return states.map((state) => checkOneOf("state", state, JOB_STATES));
}
