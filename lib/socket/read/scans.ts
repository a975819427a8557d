// A scan is the part of a read that runs each time the descriptor may have more data. Scans never
// wait. The waiting is done in waiting.ts.
import { SlotyardError } from "../../base/errors.js";
import { WOULD_BLOCK, checkSyscall, systemError } from "../native.js";
import { native } from "../poller.js";

/** One read in progress. */
export interface Scan<T> {
  /** The bytes that this scan has consumed so far. */
  readonly consumedBytes: Buffer;
  /** Returns the result, or undefined to wait for more. `ended` is true if no more will come. */
  step(fd: number, ended: boolean): T | undefined;
}

/**
 * Parses the first bytes of the input, or returns undefined to wait for more. The parser must not
 * keep a reference to `bytes`, because the buffer is reused.
 */
export type PeekParser<T> = (bytes: Buffer) => T | undefined;

/**
 * The maximum size of a peek. A peer stops sending when the receive buffer is full, so a peek at
 * more than the buffer holds would wait forever. By default the buffer holds about twice this size.
 */
export const MAX_PEEK = 32 * 1024;

export const EMPTY_BUFFER = Buffer.alloc(0);

const peekBuffer = Buffer.allocUnsafeSlow(MAX_PEEK);

const CONNECTION_LOST_CODES = ["ECONNRESET", "ETIMEDOUT", "EPIPE", "EHOSTUNREACH", "ENETUNREACH"];

/**
 * Returns the `ERR_EOF` error for a `read` or `peek` whose `result` was 0 or an errno. `seen` holds
 * the bytes that came before. Throws `ERR_BAD_SOCKET` if the errno does not mean a lost connection.
 */
function endOfInputError(result: number, seen: Buffer): SlotyardError {
  const bytes = Buffer.from(seen);
  const when = `after ${bytes.length} bytes, before the read was complete`;
  if (result === 0) return new SlotyardError("ERR_EOF", `the input ended ${when}`, { bytes });
  const cause = systemError("read", result);
  if (!CONNECTION_LOST_CODES.includes(cause.code ?? "")) checkSyscall("read", result);
  const message = `the connection was lost (${cause.message}) ${when}`;
  return new SlotyardError("ERR_EOF", message, { bytes, cause });
}

/** Consumes a fixed number of bytes. */
export class ExactScan implements Scan<Buffer> {
  readonly #buffer: Buffer;
  #filled = 0;

  constructor(size: number) {
    this.#buffer = Buffer.allocUnsafe(size);
  }

  get consumedBytes(): Buffer {
    return this.#buffer.subarray(0, this.#filled);
  }

  step(fd: number): Buffer | undefined {
    const buffer = this.#buffer;
    while (this.#filled < buffer.length) {
      const count = native().read(fd, this.#filled === 0 ? buffer : buffer.subarray(this.#filled));
      if (count === WOULD_BLOCK) return undefined;
      if (count <= 0) throw endOfInputError(count, this.consumedBytes);
      this.#filled += count;
    }
    return buffer;
  }
}

/** Passes the bytes that have arrived, up to `limit`, to a parser, and consumes nothing. */
export class PeekScan<T> implements Scan<T> {
  readonly consumedBytes = EMPTY_BUFFER;
  readonly #parse: PeekParser<T>;
  readonly #limit: number;

  constructor(parse: PeekParser<T>, limit: number) {
    this.#parse = parse;
    this.#limit = limit;
  }

  step(fd: number, ended: boolean): T | undefined {
    if (this.#limit === 0) return this.#parse(EMPTY_BUFFER);
    const count = native().peek(fd, peekBuffer.subarray(0, this.#limit));
    if (count === WOULD_BLOCK) return undefined;
    if (count <= 0) throw endOfInputError(count, EMPTY_BUFFER);
    const seen = peekBuffer.subarray(0, count);
    const result = this.#parse(seen);
    if (result !== undefined) return result;
    if (count === this.#limit) {
      throw new SlotyardError("ERR_TOO_LARGE", `the header is longer than ${count} bytes`);
    }
    // A peek cannot detect the end of input while there are unread bytes, so this relies on `ended`
    // from the poller.
    if (ended) throw endOfInputError(0, seen);
    return undefined;
  }
}

/**
 * Consumes up to and including a delimiter. It peeks to find the delimiter, then reads that far.
 */
export class DelimiterScan implements Scan<Buffer> {
  readonly #delimiter: Buffer;
  readonly #limit: number;
  #buffer: Buffer = EMPTY_BUFFER;
  #filled = 0;

  constructor(delimiter: Buffer, limit: number) {
    this.#delimiter = delimiter;
    this.#limit = limit;
  }

  get consumedBytes(): Buffer {
    return this.#buffer.subarray(0, this.#filled);
  }

  step(fd: number): Buffer | undefined {
    const delimiter = this.#delimiter;
    while (this.#filled < this.#limit) {
      const start = this.#filled;
      if (start === this.#buffer.length) this.#grow();
      const seen = native().peek(fd, this.#buffer.subarray(start));
      if (seen === WOULD_BLOCK) return undefined;
      if (seen <= 0) throw endOfInputError(seen, this.consumedBytes);

      // The delimiter may have begun in what an earlier step consumed.
      const from = Math.max(0, start - delimiter.length + 1);
      const found = this.#buffer.subarray(0, start + seen).indexOf(delimiter, from);
      const end = found < 0 ? start + seen : found + delimiter.length;
      const count = native().read(fd, this.#buffer.subarray(start, end));
      if (count <= 0) throw endOfInputError(count, this.consumedBytes);
      this.#filled += count;
      if (found >= 0 && this.#filled === end) return this.consumedBytes;
    }
    const message = `no delimiter came within maxBytes, which is ${this.#limit}`;
    throw new SlotyardError("ERR_TOO_LARGE", message, { bytes: this.consumedBytes });
  }

  #grow(): void {
    const larger = Buffer.allocUnsafe(Math.min(Math.max(256, this.#filled * 4), this.#limit));
    this.#buffer.copy(larger);
    this.#buffer = larger;
  }
}
