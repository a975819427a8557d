import { Socket } from "node:net";
import {
  checkDuration,
  checkInteger,
  checkObject,
  checkSignal,
  wrongType,
} from "../../base/check.js";
import { type OptionNames, warnOfUnknown } from "../../model/options/unknown-options.js";
import { checkReadable, descriptorOf } from "../internals.js";
import { native } from "../poller.js";
import { DelimiterScan, ExactScan, MAX_PEEK, PeekScan, type Scan } from "./scans.js";
import { type ReadSource, WaitingReads } from "./waiting.js";

/** Options of every read. */
export interface ReadOptions {
  /** Milliseconds until the read fails with `ERR_TIMEOUT`. By default it waits without limit. */
  timeout?: number;
  /** Aborts the read, which then rejects with the signal's reason. */
  signal?: AbortSignal;
}

/** Options of a read whose length the peer decides. */
export interface BoundedReadOptions extends ReadOptions {
  /** The read fails with `ERR_TOO_LARGE` if it needs more than this many bytes. */
  maxBytes?: number;
}

const MAX_READ = 2 ** 30;
const MAX_DESCRIPTOR = 2 ** 31 - 1;

const READ_OPTIONS: OptionNames<ReadOptions> = { timeout: true, signal: true };
export const BOUNDED_READ_OPTIONS: OptionNames<BoundedReadOptions> = {
  ...READ_OPTIONS,
  maxBytes: true,
};

/**
 * Runs `scan` on `source`. The result is returned synchronously if no earlier read is waiting and
 * the bytes have already arrived. `caller` is the public function's name, for the warning about an
 * option that is not in `known`.
 */
export function runScan<T>(
  caller: string,
  source: ReadSource,
  scan: Scan<T>,
  options: ReadOptions,
  known = READ_OPTIONS,
): T | Promise<T> {
  const { timeout = Infinity, signal } = checkObject("options", options);
  if (hasUncommonOption(options)) warnOfUnknown(caller, options, known);
  checkDuration("timeout", timeout);
  if (signal !== undefined) checkSignal(signal).throwIfAborted();
  native();
  const fd = descriptorFor(source);

  const earlier = WaitingReads.of(source);
  if (earlier) return earlier.add(scan, timeout, signal);
  const result = fd === undefined ? undefined : scan.step(fd, false);
  return result ?? new WaitingReads(source).add(scan, timeout, signal);
}

/** Lets most reads skip `warnOfUnknown`, which measurably slows a read that need not wait. */
function hasUncommonOption(options: ReadOptions): boolean {
  for (const name in options) if (name !== "timeout" && name !== "signal") return true;
  return false;
}

/** Returns undefined for a socket that is still connecting. */
function descriptorFor(source: unknown): number | undefined {
  if (source instanceof Socket) {
    checkReadable(source);
    return source.connecting ? undefined : descriptorOf(source);
  }
  if (typeof source === "number") return checkInteger("descriptor", source, 0, MAX_DESCRIPTOR);
  throw wrongType("socket", "a net.Socket or a descriptor number", source);
}

/**
 * Reads exactly `size` bytes, at most 1 GiB, and leaves the rest in the kernel. A descriptor may
 * also be a pipe or a file. If the input ends first, the read rejects with `ERR_EOF`, and the
 * error's `bytes` holds the bytes that did arrive.
 */
export async function readExact(
  socket: ReadSource,
  size: number,
  options: ReadOptions = {},
): Promise<Buffer> {
  const scan = new ExactScan(checkInteger("size", size, 0, MAX_READ));
  return runScan("readExact", socket, scan, options);
}

/** Waits for `size` bytes, at most 32 KiB, and returns a copy of them. None is consumed. */
export async function peek(
  socket: ReadSource,
  size: number,
  options: ReadOptions = {},
): Promise<Buffer> {
  checkInteger("size", size, 0, MAX_PEEK);
  const copyIfComplete = (bytes: Buffer) =>
    bytes.length === size ? Buffer.from(bytes) : undefined;
  return runScan("peek", socket, new PeekScan(copyIfComplete, size), options);
}

/**
 * Reads through the first `delimiter` and no further. The result ends with the delimiter, and is at
 * most `maxBytes` long: 64 KiB by default, and at most 1 GiB.
 */
export async function readUntil(
  socket: ReadSource,
  delimiter: string | Uint8Array,
  options: BoundedReadOptions = {},
): Promise<Buffer> {
  const given: unknown = delimiter;
  if (!(typeof given === "string" || given instanceof Uint8Array) || given.length === 0) {
    throw wrongType("delimiter", "a string or a Uint8Array that is not empty", given);
  }
  const bytes = Buffer.from(delimiter);
  const { maxBytes = 64 * 1024 } = checkObject("options", options);
  checkInteger("maxBytes", maxBytes, bytes.length, MAX_READ);
  const scan = new DelimiterScan(bytes, maxBytes);
  return runScan("readUntil", socket, scan, options, BOUNDED_READ_OPTIONS);
}
