// The options that tasks and jobs share. The scheduler, the job client and the manager (off the
// wire) all check them here. Each check returns a copy, so a caller's later edits change nothing.

import {
  badNumber,
  checkDuration,
  checkInteger,
  checkLimit,
  checkObject,
  checkPriority,
  checkSignal,
  checkString,
  outOfRange,
  wrongType,
} from "../../base/check.js";
import { type OptionNames, warnOfUnknown } from "./unknown-options.js";

/** At most `limit` starts in any `per` milliseconds, wherever that window is placed. */
export interface Rate {
  limit: number;
  per: number;
}

/**
 * The limits of a scheduler, a queue or a lane. When limits are changed, one that is left out stays
 * as it is; `concurrency: Infinity`, `rate: null` and `interval: 0` remove one.
 */
export interface Limits {
  /** How many may run at once. */
  concurrency?: number | undefined;
  /** How many may start in a sliding window of time. */
  rate?: Rate | null | undefined;
  /** The least time from one start to the next, in milliseconds. */
  interval?: number | undefined;
}

/** A wait that grows with each failure: `delay`, `delay * factor`, `delay * factor ** 2`, … */
export interface GrowingBackoff {
  /** Milliseconds before the first retry. */
  delay: number;
  /** From 1 up. Default 2. */
  factor?: number | undefined;
  /** The longest wait, in milliseconds. Default: no limit. */
  max?: number | undefined;
  /** From 0 to 1: the share of each wait that may be cut off at random. Default 0. */
  jitter?: number | undefined;
}

/** The wait before a retry: a fixed number of milliseconds, or one that grows. */
export type Backoff = number | GrowingBackoff;

/** Slots kept for urgent work: `{ 2: 20 }` keeps 20 for priority 2 and above. */
export type Reserve = Readonly<Record<number, number>>;

/** What a task or a job can be given. Times are milliseconds; `undefined` means the default. */
export interface ItemOptions {
  /** Larger runs first, and equals run in the order they came. Default 0. */
  priority?: number | undefined;
  /** Lanes that must all allow it to start. Each must exist already. */
  lanes?: readonly string[] | undefined;
  /** Your name for it. */
  id?: string | undefined;
  /** It starts no sooner than this, and holds no slot meanwhile. */
  delay?: number | undefined;
  /** For its whole life, from the call. Fails it with `ERR_TIMEOUT`. */
  timeout?: number | undefined;
  /** From the call until its first start. Fails it with `ERR_WAIT_TIMEOUT`. */
  waitTimeout?: number | undefined;
  /** For one attempt. Fails that attempt with `ERR_RUN_TIMEOUT`. */
  runTimeout?: number | undefined;
  /** Extra attempts after a failure. Default 0; may be `Infinity`. */
  retries?: number | undefined;
  /** The wait before each retry. Default 0. */
  backoff?: Backoff | undefined;
  /** While work with this key waits or runs, this shares its outcome and does not run. */
  key?: string | undefined;
  /** Cancels it with the signal's reason. */
  signal?: AbortSignal | undefined;
}

export const LIMITS: OptionNames<Limits> = { concurrency: true, rate: true, interval: true };

export const ITEM_OPTIONS: OptionNames<ItemOptions> = {
  priority: true,
  lanes: true,
  id: true,
  delay: true,
  timeout: true,
  waitTimeout: true,
  runTimeout: true,
  retries: true,
  backoff: true,
  key: true,
  signal: true,
};

const RATE: OptionNames<Rate> = { limit: true, per: true };
const BACKOFF: OptionNames<GrowingBackoff> = { delay: true, factor: true, max: true, jitter: true };

/** Milliseconds that must pass, so not `Infinity`. */
export function checkWait(name: string, value: unknown): number {
  if (Number.isFinite(value) && (value as number) >= 0) return value as number;
  throw badNumber(name, "a finite number of milliseconds from 0 up", value);
}

function checkRate(value: unknown): Rate {
  const { limit, per } = checkObject("rate", value as Partial<Rate>);
  warnOfUnknown("rate", value as object, RATE);
  if (!(Number.isFinite(per) && (per as number) > 0)) {
    throw badNumber("rate.per", "a finite number of milliseconds above 0", per);
  }
  return { limit: checkInteger("rate.limit", limit, 1), per: per as number };
}

/** The limits that `value` gives, and none of its other fields. */
export function checkLimits(value: unknown, name = "limits"): Limits {
  const { concurrency, rate, interval } = checkObject(name, value as Limits);
  const limits: Limits = {};
  if (concurrency !== undefined) limits.concurrency = checkLimit("concurrency", concurrency);
  if (rate !== undefined) limits.rate = rate === null ? null : checkRate(rate);
  if (interval !== undefined) limits.interval = checkWait("interval", interval);
  return limits;
}

/** {@link checkLimits} for a lane, which has no other options. */
export function checkLaneLimits(given: Limits): Limits {
  const limits = checkLimits(given);
  warnOfUnknown("a lane", given, LIMITS);
  return limits;
}

export function checkBackoff(value: unknown): Backoff {
  if (typeof value === "number") return checkWait("backoff", value);
  if (typeof value !== "object" || value === null || Array.isArray(value)) {
    throw wrongType("backoff", "a number of milliseconds or { delay, factor, max, jitter }", value);
  }
  warnOfUnknown("backoff", value, BACKOFF);
  const { delay, factor, max, jitter } = value as Partial<GrowingBackoff>;
  const backoff: GrowingBackoff = { delay: checkWait("backoff.delay", delay) };
  if (factor !== undefined) {
    if (!(Number.isFinite(factor) && factor >= 1)) {
      throw badNumber("backoff.factor", "a finite number from 1 up", factor);
    }
    backoff.factor = factor;
  }
  if (max !== undefined) backoff.max = checkDuration("backoff.max", max);
  if (jitter !== undefined) {
    if (!(Number.isFinite(jitter) && jitter >= 0 && jitter <= 1)) {
      throw badNumber("backoff.jitter", "a number from 0 to 1", jitter);
    }
    backoff.jitter = jitter;
  }
  return backoff;
}

/** A reserve that fits in `concurrency` slots. It may take them all, leaving lower work none. */
export function checkReserve(value: unknown, concurrency: number): Reserve {
  const reserve: Record<number, number> = {};
  let total = 0;
  for (const [key, slots] of Object.entries(checkObject("reserve", value as Reserve))) {
    const priority = Number(key);
    if (!Number.isFinite(priority) || String(priority) !== key) {
      throw outOfRange("each key of reserve", "a priority, such as 2 or -0.5", key);
    }
    total += reserve[priority] = checkInteger(`reserve[${key}]`, slots, 0);
  }
  if (total > concurrency) {
    throw outOfRange("reserve", `at most ${concurrency} slots in all, the concurrency`, total);
  }
  return reserve;
}

export function checkLanes(value: unknown): string[] {
  if (!Array.isArray(value)) throw wrongType("lanes", "an array of lane names", value);
  return Array.from(value, (name) => checkString("each of lanes", name));
}

/** The item options that `value` gives, and none of its other fields. */
export function checkItemOptions(value: unknown): ItemOptions {
  const given = checkObject("options", value as ItemOptions);
  const { priority, lanes, id, delay, timeout, waitTimeout, runTimeout } = given;
  const { retries, backoff, key, signal } = given;
  const options: ItemOptions = {};
  if (priority !== undefined) options.priority = checkPriority(priority);
  if (lanes !== undefined) options.lanes = checkLanes(lanes);
  if (id !== undefined) options.id = checkString("id", id);
  if (delay !== undefined) options.delay = checkWait("delay", delay);
  if (timeout !== undefined) options.timeout = checkDuration("timeout", timeout);
  if (waitTimeout !== undefined) options.waitTimeout = checkDuration("waitTimeout", waitTimeout);
  if (runTimeout !== undefined) options.runTimeout = checkDuration("runTimeout", runTimeout);
  if (retries !== undefined) options.retries = checkLimit("retries", retries, 0);
  if (backoff !== undefined) options.backoff = checkBackoff(backoff);
  if (key !== undefined) options.key = checkString("key", key);
  if (signal !== undefined) options.signal = checkSignal(signal);
  return options;
}
