// A payload is a JavaScript value encoded as standard MessagePack, with the extensions in
// format.ts.
//
// slotyard has its own codec because it must be safe on untrusted bytes and must reject values that
// cannot be sent. msgpackr keeps one extension table for the whole process, obeys record
// definitions in its input, and drops functions silently. Guarding against that would take an extra
// pass in each direction.

import { SlotyardError } from "../../base/errors.js";
import { Decoder, type OpenStream } from "./decoder.js";
import { type EncodedPayload, Encoder } from "./encoder.js";
import { sanitizeForTransport } from "./sanitize.js";
import { malformedPayload } from "./reader.js";

export type { OpenStream, StreamDetails } from "./decoder.js";
export type { EncodedPayload } from "./encoder.js";
export type { StreamSource } from "./object-kinds.js";

const MIB = 1024 * 1024;

// This is undefined while the encoder is in use, since a getter or toJSON() may itself call
// `encodePayload`.
let idleEncoder: Encoder | undefined;

/**
 * Encodes a value, and lists the streams in it. If part of the value cannot be sent, this throws a
 * `TypeError` or a `RangeError` that names the path to that part. If the result would exceed
 * `maxBytes`, it throws `ERR_TOO_LARGE`.
 */
export function encodePayload(value: unknown, maxBytes = 512 * MIB): EncodedPayload {
  const encoder = idleEncoder ?? new Encoder();
  idleEncoder = undefined;
  const payload = encoder.encode(value, maxBytes);
  idleEncoder = encoder;
  return payload;
}

/**
 * Decodes a payload into a value that shares no memory with `bytes`. Throws `ERR_PROTOCOL` unless
 * `bytes` is exactly one well-formed payload, or if the payload holds a stream and there is no
 * `openStream`.
 */
export function decodePayload(bytes: Uint8Array, openStream?: OpenStream): unknown {
  return decodeWith(new Decoder(bytes, openStream, false));
}

/**
 * Decodes a control message like {@link decodePayload}, but allows only JSON's values, bytes and
 * `undefined`. That keeps a peer from sending values that are slow to build, such as a Set of keys
 * with equal hashes.
 */
export function decodePlainPayload(bytes: Uint8Array): unknown {
  return decodeWith(new Decoder(bytes, undefined, true));
}

function decodeWith(decoder: Decoder): unknown {
  try {
    return decoder.decode();
  } catch (error) {
    // The runtime throws its own errors for invalid UTF-8, patterns and URLs, and for oversized
    // values.
    throw error instanceof SlotyardError
      ? error
      : malformedPayload("a value in it is not valid", error);
  }
}

/**
 * Encodes whatever a handler threw, with no streams, and never throws. Parts that cannot be sent or
 * do not fit in `maxBytes` are truncated or replaced by a placeholder, and the rest is kept.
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
