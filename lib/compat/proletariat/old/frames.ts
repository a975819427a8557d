// A frame of the old protocol is a 4-byte big-endian length, followed by that many bytes of JSON in
// UTF-8.

import { readUtf8 } from "../../../base/binary/bytes.js";
import { SlotyardError } from "../../../base/errors.js";
import { MAX_FRAME } from "../json.js";

const OLD_HEADER_SIZE = 4;
const EMPTY_FRAME_BUFFER = Buffer.alloc(0);

/** A message of the old protocol. The fields of a received message have not been validated. */
export type OldMessage = Record<string, unknown>;

export function encodeOldFrame(json: string): Buffer {
  const frame = Buffer.allocUnsafe(OLD_HEADER_SIZE + Buffer.byteLength(json));
  frame.writeUInt32BE(frame.length - OLD_HEADER_SIZE);
  frame.write(json, OLD_HEADER_SIZE);
  return frame;
}

/**
 * Splits a byte stream into messages. The buffer grows to at most twice the bytes that have
 * arrived, whatever length a frame's header claims.
 */
export class FrameReader {
  #buffer = EMPTY_FRAME_BUFFER;
  #bufferedBytes = 0;

  get isMidFrame(): boolean {
    return this.#bufferedBytes > 0;
  }

  /**
   * Yields each message that `chunk` completes. The reader must not be used after it has thrown.
   */
  *read(chunk: Buffer): Generator<OldMessage, void, undefined> {
    let rest = this.#bufferedBytes === 0 ? chunk : this.#append(chunk);
    const initialLength = rest.length;
    while (rest.length > 0) {
      const end = OLD_HEADER_SIZE + minBodySize(rest);
      if (rest.length < end) break;
      yield parseOldFrame(rest, end);
      rest = rest.subarray(end);
    }
    if (this.#bufferedBytes > 0 && rest.length === initialLength) return;
    [this.#buffer, this.#bufferedBytes] = [EMPTY_FRAME_BUFFER, 0];
    this.#append(rest);
  }

  #append(bytes: Buffer): Buffer {
    const needed = this.#bufferedBytes + bytes.length;
    if (needed > this.#buffer.length) {
      this.#buffer = Buffer.concat([this.#buffer], Math.max(needed, 2 * this.#bufferedBytes));
    }
    this.#bufferedBytes += bytes.copy(this.#buffer, this.#bufferedBytes);
    return this.#buffer.subarray(0, needed);
  }
}

/**
 * Returns the size of the frame's body, or the smallest possible size if the header is incomplete.
 * Checking a partial header lets another protocol be refused at its first byte.
 */
function minBodySize(bytes: Buffer): number {
  const size = (
    bytes.length < OLD_HEADER_SIZE ? Buffer.concat([bytes], OLD_HEADER_SIZE) : bytes
  ).readUInt32BE();
  if (size <= MAX_FRAME) return size;
  throw new SlotyardError("ERR_TOO_LARGE", `a frame must be at most ${MAX_FRAME} bytes`);
}

function parseOldFrame(frame: Buffer, end: number): OldMessage {
  let value: unknown;
  try {
    value = JSON.parse(readUtf8(frame, OLD_HEADER_SIZE, end));
  } catch (cause) {
    throw new SlotyardError("ERR_PROTOCOL", "a frame must hold JSON in UTF-8", { cause });
  }
  if (typeof value === "object" && value && !Array.isArray(value)) return value as OldMessage;
  throw new SlotyardError("ERR_PROTOCOL", "a frame must hold a JSON object");
}
