// The old protocol's frames: a 4-byte big-endian length, then that much UTF-8 JSON.

import { readUtf8 } from "../../../base/binary/bytes.js";
import { SlotyardError } from "../../../base/errors.js";
import { MAX_FRAME } from "../json.js";

const PREFIX = 4;
const NOTHING = Buffer.alloc(0);

/** A message from an old peer. Nothing in it has been checked. */
export type Message = Record<string, unknown>;

export function encodeFrame(json: string): Buffer {
  const frame = Buffer.allocUnsafe(PREFIX + Buffer.byteLength(json));
  frame.writeUInt32BE(frame.length - PREFIX);
  frame.write(json, PREFIX);
  return frame;
}

/** Cuts a stream of bytes into messages. It holds at most twice what has really come. */
export class FrameReader {
  #store = NOTHING;
  #filled = 0;

  get isMidFrame(): boolean {
    return this.#filled > 0;
  }

  /** Yields each message that `chunk` completes. After it has thrown, the stream is of no use. */
  *read(chunk: Buffer): Generator<Message, void, undefined> {
    let rest = this.#filled === 0 ? chunk : this.#append(chunk);
    const whole = rest.length;
    while (rest.length > 0) {
      const end = PREFIX + leastSize(rest);
      if (rest.length < end) break;
      yield parse(rest, end);
      rest = rest.subarray(end);
    }
    if (this.#filled > 0 && rest.length === whole) return;
    [this.#store, this.#filled] = [NOTHING, 0];
    this.#append(rest);
  }

  #append(bytes: Buffer): Buffer {
    const needed = this.#filled + bytes.length;
    if (needed > this.#store.length) {
      this.#store = Buffer.concat([this.#store], Math.max(needed, 2 * this.#filled));
    }
    this.#filled += bytes.copy(this.#store, this.#filled);
    return this.#store.subarray(0, needed);
  }
}

/** The frame's size, or the least that it can be: another protocol is refused at its first byte. */
function leastSize(bytes: Buffer): number {
  const size = (bytes.length < PREFIX ? Buffer.concat([bytes], PREFIX) : bytes).readUInt32BE();
  if (size <= MAX_FRAME) return size;
  throw new SlotyardError("ERR_TOO_LARGE", `a frame must be at most ${MAX_FRAME} bytes`);
}

function parse(frame: Buffer, end: number): Message {
  let value: unknown;
  try {
    value = JSON.parse(readUtf8(frame, PREFIX, end));
  } catch (cause) {
    throw new SlotyardError("ERR_PROTOCOL", "a frame must hold JSON in UTF-8", { cause });
  }
  if (typeof value === "object" && value && !Array.isArray(value)) return value as Message;
  throw new SlotyardError("ERR_PROTOCOL", "a frame must hold a JSON object");
}
