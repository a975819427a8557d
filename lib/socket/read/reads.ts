import { Socket } from "node:net";
import {
  checkDuration,
  checkInteger,
  checkObject,
  checkSignal,
  wrongType,
} from "../../base/check.js";
import { pausedDescriptorOf } from "../internals.js";
import { native } from "../poller.js";
import { DelimiterScan, ExactScan, MAX_PEEK, PeekScan, type Scan } from "./scans.js";
import { type ReadSource, WaitingReads } from "./waiting.js";

/** Options of every read. */
export interface ReadOptions {
  /** Milliseconds until the read fails with `ERR_TIMEOUT`. By default it waits without limit. */
  timeout?: number;
  /** Ends the read, which rejects with the signal's reason. */
  signal?: AbortSignal;
}

/** Options of a read whose length the peer decides. */
export interface BoundedReadOptions extends ReadOptions {
  /** Past this many bytes the read fails with `ERR_TOO_LARGE`. */
  maxBytes?: number;
}

const MAX_READ = 2 ** 30;
const MAX_DESCRIPTOR = 2 ** 31 - 1;

/** Runs `scan` at once if no other read is before it, and waits only if it has to. */
export function runScan<T>(
  source: ReadSource,
  scan: Scan<T>,
  options: ReadOptions,
): T | Promise<T> {
  const { timeout = Infinity, signal } = checkObject("options", options);
  checkDuration("timeout", timeout);
  if (signal !== undefined) checkSignal(signal).throwIfAborted();
  native();
  const fd = descriptorFor(source);

  const earlier = WaitingReads.of(source);
  if (earlier) return earlier.add(scan, timeout, signal);
  return scan.step(fd, false) ?? new WaitingReads(source).add(scan, timeout, signal);
}

function descriptorFor(source: unknown): number {
  if (source instanceof Socket) return pausedDescriptorOf(source);
  if (typeof source === "number") return checkInteger("descriptor", source, 0, MAX_DESCRIPTOR);
  throw wrongType("socket", "a net.Socket or a descriptor number", source);
}

/**
 * Reads exactly `size` bytes, at most 1 GiB, and leaves the rest in the kernel. A descriptor may
 * also be a pipe or a file. If the input ends first, the error is `ERR_EOF`, with what did come in
 * its `bytes`.
 */
export async function readExact(
  socket: ReadSource,
  size: number,
  options: ReadOptions = {},
): Promise<Buffer> {
  return runScan(socket, new ExactScan(checkInteger("size", size, 0, MAX_READ)), options);
}

/** Waits for `size` bytes, at most 32 KiB, and returns a copy of them. None is consumed. */
export async function peek(
  socket: ReadSource,
  size: number,
  options: ReadOptions = {},
): Promise<Buffer> {
  checkInteger("size", size, 0, MAX_PEEK);
  const copyIfWhole = (bytes: Buffer) => (bytes.length === size ? Buffer.from(bytes) : undefined);
  return runScan(socket, new PeekScan(copyIfWhole, size), options);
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
  return runScan(socket, new DelimiterScan(bytes, maxBytes), options);
}
