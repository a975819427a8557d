// Payloads: JavaScript values as standard MessagePack, with the extensions in format.ts.
//
// The codec is our own because of what it must promise about untrusted bytes and unsendable values.
// msgpackr keeps one extension table for the whole process, obeys record definitions in its input,
// and drops functions silently; guarding it takes a pass of our own in each direction.

import { SlotyardError } from "../../base/errors.js";
import { Decoder, type OpenStream } from "./decoder.js";
import { type EncodedPayload, Encoder } from "./encoder.js";
import { sanitizeForTransport } from "./sanitize.js";
import { malformedPayload } from "./reader.js";

export type { OpenStream, StreamDetails } from "./decoder.js";
export type { EncodedPayload } from "./encoder.js";
export type { StreamSource } from "./object-kinds.js";

const MIB = 1024 * 1024;

// Taken while in use, since a getter or toJSON() may itself encode something.
let idleEncoder: Encoder | undefined;

/**
 * Encodes a value, and lists the streams in it. What cannot be sent throws a `TypeError` or a
 * `RangeError` that names the path to it, and more than `maxBytes` throws `ERR_TOO_LARGE`.
 */
export function encodePayload(value: unknown, maxBytes = 512 * MIB): EncodedPayload {
  const encoder = idleEncoder ?? new Encoder();
  idleEncoder = undefined;
  const payload = encoder.encode(value, maxBytes);
  idleEncoder = encoder;
  return payload;
}

/**
 * Decodes a payload into a value that shares no memory with `bytes`. Anything but exactly one
 * well-formed payload throws `ERR_PROTOCOL`, and so does a stream when there is no `openStream`.
 */
export function decodePayload(bytes: Uint8Array, openStream?: OpenStream): unknown {
  return decodeWith(new Decoder(bytes, openStream, false));
}

/**
 * {@link decodePayload} for a control message: JSON's values, bytes and `undefined`, and no other.
 * That keeps a peer from choosing what is slow to build, such as a Set of keys with equal hashes.
 */
export function decodePlainPayload(bytes: Uint8Array): unknown {
  return decodeWith(new Decoder(bytes, undefined, true));
}

function decodeWith(decoder: Decoder): unknown {
  try {
    return decoder.decode();
  } catch (error) {
    // The runtime has the last word on UTF-8, patterns, URLs and the sizes of things.
    throw error instanceof SlotyardError
      ? error
      : malformedPayload("a value in it is not valid", error);
  }
}

/**
 * Encodes whatever a handler threw, with no streams, and never throws. What cannot be sent or does
 * not fit in `maxBytes` is cut short or replaced by a note, and the rest is kept.
 */
export function encodeThrown(thrown: unknown, maxBytes = MIB): Uint8Array {
  return (
    tryEncode(thrown, maxBytes) ??
    tryEncode(sanitizeForTransport(thrown, maxBytes / 2), maxBytes) ??
    encodePayload("[unreadable]").bytes
  );
}

function tryEncode(value: unknown, maxBytes: number): Uint8Array | undefined {
  try {
    const { bytes, streams } = encodePayload(value, maxBytes);
    return streams.length === 0 ? bytes : undefined;
  } catch {
    return undefined;
  }
}
