// A backup is a sequence of frames, both in its file and on its way from a manager. docs/layouts.md
// specifies them under "The backup file".
import { crc32 } from "node:zlib";
import { escapeKey, unescapeKey } from "../store/identifiers.js";
import type { StoreChange } from "../store/store.js";

export const FrameType = {
  Header: 1,
  Partition: 2,
  Changes: 3,
  Stream: 4,
  Chunk: 5,
  StreamEnd: 6,
  Damage: 7,
  End: 8,
} as const;
export type FrameType = (typeof FrameType)[keyof typeof FrameType];

export interface BackupFrame {
  readonly type: number;
  readonly body: Buffer;
  /** The whole frame, with its header. */
  readonly bytes: Buffer;
}

/** A frame's header holds its type, its body's length, the body's CRC, and a CRC of those three. */
const [LENGTH_AT, BODY_CRC_AT, HEADER_CRC_AT, HEADER_BYTES] = [1, 5, 9, 13];
/** A frame of changes ends with the change that takes it over this size. */
const CHANGES_BYTES = 1 << 20;
/** The length that stands for the value of a deleted record. */
const DELETED = 0xffffffff;

export function encodeFrame(type: FrameType, body: Uint8Array | string = ""): Buffer {
  const bytes = typeof body === "string" ? Buffer.from(body) : body;
  return sealFrame(type, Buffer.concat([Buffer.alloc(HEADER_BYTES), bytes]));
}

/** Fills in the header of a frame whose body is in place. */
function sealFrame(type: FrameType, frame: Buffer): Buffer {
  frame[0] = type;
  frame.writeUInt32LE(frame.length - HEADER_BYTES, LENGTH_AT);
  frame.writeUInt32LE(crc32(frame.subarray(HEADER_BYTES)), BODY_CRC_AT);
  frame.writeUInt32LE(crc32(frame.subarray(0, HEADER_CRC_AT)), HEADER_CRC_AT);
  return frame;
}

/** Yields as many `Changes` frames as these changes need. */
export function* encodeChanges(changes: readonly StoreChange[]): Generator<Buffer> {
  for (let first = 0, end = 0; first < changes.length; first = end) {
    let maxBytes = HEADER_BYTES + 4;
    const keys = [];
    for (; end < changes.length && maxBytes < CHANGES_BYTES; end++) {
      const key = escapeKey(changes[end][0]);
      keys.push(key);
      // A UTF-16 code unit takes at most three bytes.
      maxBytes += 8 + 3 * key.length + (changes[end][1]?.length ?? 0);
    }
    const frame = Buffer.allocUnsafe(maxBytes);
    let at = frame.writeUInt32LE(keys.length, HEADER_BYTES);
    for (let i = 0; i < keys.length; i++) {
      const value = changes[first + i][1];
      const keyBytes = frame.write(keys[i], at + 8);
      frame.writeUInt32LE(keyBytes, at);
      at = frame.writeUInt32LE(value ? value.length : DELETED, at + 4) + keyBytes;
      if (value) frame.set(value, at);
      at += value?.length ?? 0;
    }
    yield sealFrame(FrameType.Changes, frame.subarray(0, at));
  }
}

/** Returns the number of changes in the body of a `Changes` frame. */
export function countChanges(body: Buffer): number {
  return body.readUInt32LE(0);
}

/** Decodes the body of a `Changes` frame. The values share its memory. */
export function decodeChanges(body: Buffer): StoreChange[] {
  const changes: StoreChange[] = [];
  let at = 4;
  for (let left = countChanges(body); left > 0; left--) {
    const [keyEnd, length] = [at + 8 + body.readUInt32LE(at), body.readUInt32LE(at + 4)];
    const key = unescapeKey(body.toString("utf8", at + 8, keyEnd));
    at = length === DELETED ? keyEnd : keyEnd + length;
    changes.push([key, length === DELETED ? undefined : body.subarray(keyEnd, at)]);
  }
  return changes;
}

/**
 * Splits bytes into frames, and verifies each before it is yielded. `offset` is the position of the
 * first byte, and `refuse` makes the error for a symptom such as "is cut off".
 */
export async function* splitFrames(
  chunks: AsyncIterable<Uint8Array>,
  offset: number,
  refuse: (symptom: string) => Error,
): AsyncGenerator<BackupFrame> {
  let pieces: Uint8Array[] = [];
  let [buffered, needed] = [0, HEADER_BYTES];
  const verify = (bytes: Buffer, expected: number) => {
    if (crc32(bytes) !== expected)
      throw refuse(`is damaged: the frame at byte ${offset} does not match its checksum`);
  };
  for await (const chunk of chunks) {
    pieces.push(chunk);
    if ((buffered += chunk.length) < needed) continue;
    let rest = Buffer.concat(pieces);
    for (needed = HEADER_BYTES; rest.length >= needed; needed = HEADER_BYTES) {
      // The header has a checksum of its own, so that a damaged length is never waited for.
      verify(rest.subarray(0, HEADER_CRC_AT), rest.readUInt32LE(HEADER_CRC_AT));
      needed += rest.readUInt32LE(LENGTH_AT);
      if (rest.length < needed) break;
      const body = rest.subarray(HEADER_BYTES, needed);
      verify(body, rest.readUInt32LE(BODY_CRC_AT));
      yield { type: rest[0], body, bytes: rest.subarray(0, needed) };
      offset += needed;
      rest = rest.subarray(needed);
    }
    [pieces, buffered] = [[rest], rest.length];
  }
  if (buffered > 0) throw refuse(`is cut off in the frame at byte ${offset}`);
}
