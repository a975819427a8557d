// The body of a `Sockets` frame: for each socket, the size of its serialized `meta` in 4 bytes, and
// then that many bytes.
import { deserialize, serialize } from "node:v8";
import { SlotyardError, messageOf } from "../../base/errors.js";
import { EMPTY_BUFFER } from "../read/scans.js";

const MAX_META_BYTES = 2 ** 20;

// The first byte of an encoded meta identifies the encoding. V8's own format starts with 0xFF.
const TEXT_TAG = Uint8Array.of(1);
const BYTES_TAG = Uint8Array.of(2);

/** Serializes a user's value, or throws a `TypeError` that refers to the value as `name`. */
export function serializeOrThrow(name: string, value: unknown): Buffer {
  try {
    return serialize(value);
  } catch (cause) {
    const message = `${name} must be a value that structuredClone accepts; ${messageOf(cause)}`;
    throw new TypeError(message, { cause });
  }
}

export function encodeMeta(meta: unknown): Buffer {
  if (meta === undefined) return EMPTY_BUFFER;
  const bytes = encodeTextOrBuffer(meta) ?? serializeOrThrow("meta", meta);
  if (bytes.length <= MAX_META_BYTES) return bytes;
  const message = `meta takes ${bytes.length} bytes, and the limit is ${MAX_META_BYTES}`;
  throw new SlotyardError("ERR_TOO_LARGE", message);
}

/**
 * Encodes a short string or a Buffer without V8's serializer, which is costly to set up. These are
 * the most common metas, such as a name or a header. Returns undefined for any other value.
 */
function encodeTextOrBuffer(meta: unknown): Buffer | undefined {
  // Text is encoded as UTF-16, because UTF-8 would change a lone surrogate. UTF-16 takes more
  // space, so long text is left to V8.
  if (typeof meta === "string" && meta.length < 1024)
    return Buffer.concat([TEXT_TAG, Buffer.from(meta, "utf16le")]);
  return Buffer.isBuffer(meta) ? Buffer.concat([BYTES_TAG, meta]) : undefined;
}

export function decodeMeta(bytes: Buffer): unknown {
  if (bytes.length === 0) return undefined;
  if (bytes[0] === TEXT_TAG[0]) return bytes.toString("utf16le", 1);
  return bytes[0] === BYTES_TAG[0] ? bytes.subarray(1) : deserialize(bytes);
}

export function joinMetas(metas: readonly Buffer[]): Buffer {
  const body = Buffer.allocUnsafe(metas.reduce((size, meta) => size + 4 + meta.length, 0));
  let at = 0;
  for (const meta of metas) {
    at = body.writeUInt32LE(meta.length, at);
    body.set(meta, at);
    at += meta.length;
  }
  return body;
}

export function splitMetas(body: Buffer): Buffer[] {
  const metas = [];
  for (let at = 0; at < body.length;) {
    const size = body.readUInt32LE(at);
    at += 4;
    metas.push(size === 0 ? EMPTY_BUFFER : body.subarray(at, (at += size)));
  }
  return metas;
}
