import { isIPv6 } from "node:net";
import {
  checkDuration,
  checkInteger,
  checkLimit,
  checkObject,
  checkPriority,
  checkString,
  outOfRange,
} from "../../base/check.js";
import type { ConnectionOptions } from "../../client/index.js";
import type { PushOptions } from "./protocol.js";

/** What a manager, a worker and a client can all be given. */
interface CommonOptions {
  /** Default 127.0.0.1. */
  host?: string | undefined;
  /** Default 1917. */
  port?: number | string | undefined;
  /** Prints what happens. Default false. */
  DEBUG?: boolean | undefined;
  /** Has no effect. */
  CLEANUP_REQS?: number | undefined;
  /** Has no effect. */
  CLEANUP_CHECKINT?: number | undefined;
}

/** How a `Manager` listens and assigns. Anyone who can reach `host` can push and take work. */
export interface ManagerOptions extends CommonOptions {
  /** Keeps urgent work out of the slots that are guaranteed to other priorities. */
  SACRED_GUARANTEES?: boolean | undefined;
  /** Jobs with the same `_key` as one that waits or runs get its result, and do not run. */
  HOLDSIMILARWORK?: boolean | undefined;
  /** Has no effect: a free slot is filled at once. */
  AVAIL_THRESHOLD?: number | undefined;
  /** Has no effect. */
  DISTRIB_RANDMAX?: number | undefined;
  /** How many jobs may wait or run. Default 500,000. */
  maxJobs?: number | undefined;
  /** How many old peers may be connected. New ones can take twice as many. Default 10,000. */
  maxConnections?: number | undefined;
  /** How much may wait to be sent to one slow peer. Default 128 MiB. */
  maxUnsentBytes?: number | undefined;
  /** How long an old peer has to go on with a frame, or to answer. Default 15,000 ms. */
  silenceTimeout?: number | undefined;
}

/** How a `Client` reaches its manager. */
export interface ClientOptions extends CommonOptions {
  /** The wait before each new attempt to connect. A worker's default is 2,000 ms. */
  CON_RETRYTIME?: number | undefined;
}

/** How a `Worker` reaches its manager, and how much it takes on. */
export interface WorkerOptions extends ClientOptions {
  /** How many jobs it runs at once. Default 100. */
  slots?: number | undefined;
  /** By priority, the slots that are kept for that priority and above. */
  prioritySlots?: Readonly<Record<number, number>> | undefined;
  /** Results are held until there are this many, or nothing is running. Default 1. */
  ANSWER_THRESHOLD?: number | undefined;
}

export type ProletariatSettings = ReturnType<typeof toProletariatSettings>;

export function toProletariatSettings(options: ManagerOptions) {
  const {
    maxJobs = 500_000,
    maxConnections = 10_000,
    maxUnsentBytes = 128 * 1024 * 1024,
    silenceTimeout = 15_000,
  } = checkObject("options", options);
  return {
    ...checkAddress(options),
    isSacred: Boolean(options.SACRED_GUARANTEES),
    holdsSimilar: Boolean(options.HOLDSIMILARWORK),
    maxJobs: checkLimit("maxJobs", maxJobs),
    maxConnections: checkLimit("maxConnections", maxConnections),
    maxUnsentBytes: checkLimit("maxUnsentBytes", maxUnsentBytes),
    silenceTimeout: checkInteger("silenceTimeout", silenceTimeout, 1, 2 ** 31 - 1),
  };
}

export function checkAddress({ host, port }: CommonOptions): { host: string; port: number } {
  return {
    host: checkString("host", host ?? "127.0.0.1"),
    port: checkInteger("port", parseIfNumeric(port ?? 1917), 0, 65535),
  };
}

/** A peer waits for its manager for as long as it takes. */
export function connectionTo(host: string, port: number, delay?: number): ConnectionOptions {
  return {
    url: `tcp://${isIPv6(host) ? `[${host}]` : host}:${port}`,
    connectTimeout: Infinity,
    reconnectDelay: delay === undefined ? undefined : checkDuration("CON_RETRYTIME", delay),
  };
}

/** A timeout, where 0, null and a negative number mean none. */
export function checkTimeout(name: string, value: unknown): number | undefined {
  const time = parseIfNumeric(value);
  if (!time || time === Infinity || (typeof time === "number" && time < 0)) return undefined;
  return checkDuration(name, time);
}

export function checkPushOptions(
  options: Partial<Record<keyof PushOptions, unknown>>,
): PushOptions {
  return {
    priority: checkPriority(parseIfNumeric(options.priority ?? 0)),
    timeout: checkTimeout("timeout", options.timeout),
    assigntimeout: checkTimeout("assigntimeout", options.assigntimeout),
  };
}

export interface SlotOffer {
  concurrency: number;
  reserve: Record<number, number>;
}

/** Slots by range of priority. The lowest range has what is left of `total`, if that is given. */
export function checkSlotOffer(ranges: unknown, total?: unknown): SlotOffer {
  const reserve: Record<number, number> = {};
  let [sum, reserved] = [0, 0];
  for (const [key, value] of Object.entries(checkObject("prioritySlots", ranges as object))) {
    const priority = Number(key);
    if (!Number.isFinite(priority)) throw outOfRange("a range of slots", "a priority", key);
    const slots = checkInteger(`the slots of priority ${priority}`, parseIfNumeric(value), 0);
    sum += slots;
    if (priority <= 0) continue;
    reserve[priority] = slots;
    reserved += slots;
  }
  return { concurrency: checkInteger("slots", parseIfNumeric(total ?? sum), reserved), reserve };
}

/** The original takes a number as text too, as it comes from a command line. */
function parseIfNumeric(value: unknown): unknown {
  return typeof value === "string" && !Number.isNaN(Number(value)) ? Number(value) : value;
}
