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
import { MAX_SET_TIMEOUT_MS } from "../../base/clock.js";
import type { ConnectionOptions } from "../../client/index.js";
import type { PushOptions } from "./protocol.js";

/** The options that a manager, a worker and a client all accept. */
interface CommonOptions {
  /** The manager's host. The default is 127.0.0.1. */
  host?: string | undefined;
  /** The manager's port. The default is 1917. */
  port?: number | string | undefined;
  /** Whether to print debugging messages. The default is false. */
  DEBUG?: boolean | undefined;
  /** This option is accepted for compatibility, and has no effect. */
  CLEANUP_REQS?: number | undefined;
  /** This option is accepted for compatibility, and has no effect. */
  CLEANUP_CHECKINT?: number | undefined;
}

/** Options of a `Manager`. Anyone who can reach `host` can push and take work. */
export interface ManagerOptions extends CommonOptions {
  /** Whether to keep urgent jobs out of the slots that are guaranteed to other priorities. */
  SACRED_GUARANTEES?: boolean | undefined;
  /**
   * Whether a job with the same `_key` as a waiting or running job shares that job's result instead
   * of running.
   */
  HOLDSIMILARWORK?: boolean | undefined;
  /** This option has no effect, because a free slot is filled immediately. */
  AVAIL_THRESHOLD?: number | undefined;
  /** This option is accepted for compatibility, and has no effect. */
  DISTRIB_RANDMAX?: number | undefined;
  /** The maximum number of jobs that are waiting or running. The default is 500,000. */
  maxJobs?: number | undefined;
  /**
   * The maximum number of connected old peers. New peers may use up to twice as many connections.
   * The default is 10,000.
   */
  maxConnections?: number | undefined;
  /** The maximum number of bytes that may wait to be sent to one peer. The default is 128 MiB. */
  maxUnsentBytes?: number | undefined;
  /**
   * The milliseconds that an old peer has to continue a frame, or to answer a ping or a system
   * message. The default is 15,000.
   */
  silenceTimeout?: number | undefined;
}

/** Options of a `Client`. */
export interface ClientOptions extends CommonOptions {
  /** The milliseconds to wait before each attempt to reconnect. A worker's default is 2,000. */
  CON_RETRYTIME?: number | undefined;
}

/** Options of a `Worker`. */
export interface WorkerOptions extends ClientOptions {
  /**
   * The maximum number of jobs that the worker runs at once. The default is 100, or the sum of
   * `prioritySlots` if that lists priority 0.
   */
  slots?: number | undefined;
  /** For each priority, the number of slots that are reserved for that priority and above. */
  prioritySlots?: Readonly<Record<number, number>> | undefined;
  /**
   * The number of results to collect before sending them. Results are also sent whenever no job is
   * running. The default is 1.
   */
  ANSWER_THRESHOLD?: number | undefined;
}

/** A manager's validated options, with the defaults filled in. */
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
    silenceTimeout: checkInteger("silenceTimeout", silenceTimeout, 1, MAX_SET_TIMEOUT_MS),
  };
}

export function checkAddress({ host, port }: CommonOptions): { host: string; port: number } {
  return {
    host: checkString("host", host ?? "127.0.0.1"),
    port: checkInteger("port", parseIfNumeric(port ?? 1917), 0, 65535),
  };
}

/** Returns a peer's connection options. A peer waits for its manager indefinitely. */
export function connectionTo(host: string, port: number, delay?: number): ConnectionOptions {
  return {
    url: `tcp://${isIPv6(host) ? `[${host}]` : host}:${port}`,
    connectTimeout: Infinity,
    reconnectDelay: delay === undefined ? undefined : checkDuration("CON_RETRYTIME", delay),
  };
}

/** Validates a timeout. Returns undefined, for no timeout, if it is falsy, negative or infinite. */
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

/** The slots that a worker offers, in the form of slotyard's worker options. */
export interface SlotOffer {
  concurrency: number;
  reserve: Record<number, number>;
}

/**
 * Validates a worker's slots. `ranges` maps the lowest priority of each range to its number of
 * slots, and the slots of priorities above 0 become reserves. The concurrency is `total`, or the
 * sum of all ranges if `total` is not given.
 */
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

/** Converts numeric text to a number. proletariat accepts such text, as from a command line. */
function parseIfNumeric(value: unknown): unknown {
  return typeof value === "string" && !Number.isNaN(Number(value)) ? Number(value) : value;
}
