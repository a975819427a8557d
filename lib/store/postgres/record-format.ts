// A row of `records` has the escaped key in UTF-8, and the value followed by its checksum. An index
// cannot hold a long key, so such a key is stored as its start and its hash. Its row's value then
// begins with the whole key's length, in four little-endian bytes, and the whole key.
import { createHash } from "node:crypto";
import { CHECKSUM_BYTES, checksum, verifyAndStripChecksum } from "../checksum.js";
import { escapeKey, unescapeKey } from "../identifiers.js";
import type { StoreRecord } from "../store.js";
import type { ByteaArray } from "./bytea.js";

const MAX_PLAIN_KEY_BYTES = 256;
const KEY_LENGTH_BYTES = 4;

/** A result is read as one hexadecimal string, and V8 has no strings of 512 MiB. */
export const MAX_RECORD_BYTES = 250 * 1024 * 1024;

/** Adds a key to `keys`, and its value to `values` if that is given. */
export function encodeChange(
  key: string,
  keys: ByteaArray,
  value?: Uint8Array,
  values?: ByteaArray,
): void {
  const escaped = escapeKey(key);
  let body = value;
  if (
    escaped.length * 3 <= MAX_PLAIN_KEY_BYTES ||
    Buffer.byteLength(escaped) <= MAX_PLAIN_KEY_BYTES
  ) {
    keys.addText(escaped);
  } else {
    const whole = Buffer.from(escaped);
    const hash = createHash("sha256").update(whole).digest();
    keys.add(Buffer.concat([whole.subarray(0, MAX_PLAIN_KEY_BYTES), hash]));
    const length = Buffer.alloc(KEY_LENGTH_BYTES);
    length.writeUInt32LE(whole.length);
    body = value && Buffer.concat([length, whole, value]);
  }
  if (body) values?.add(body, checksum(escaped, body));
  else values?.addNull();
}

/** Returns the record in a row, or `undefined` if the row is damaged. */
export function decodeRecord(storedKey: Buffer, stored: Buffer): StoreRecord | undefined {
  const isLong = storedKey.length > MAX_PLAIN_KEY_BYTES;
  if (isLong && stored.length < KEY_LENGTH_BYTES + CHECKSUM_BYTES) return undefined;
  const escaped = isLong
    ? stored.toString("utf8", KEY_LENGTH_BYTES, KEY_LENGTH_BYTES + stored.readUInt32LE())
    : storedKey.toString();
  const value = decodeEscaped(escaped, stored);
  return value && [unescapeKey(escaped), value];
}

/** Returns the value in the row of `key`, or `undefined` if the row is damaged. */
export function decodeValue(key: string, stored: Buffer): Uint8Array | undefined {
  return decodeEscaped(escapeKey(key), stored);
}

function decodeEscaped(escaped: string, stored: Buffer): Uint8Array | undefined {
  const body = verifyAndStripChecksum(escaped, stored);
  const keyBytes = Buffer.byteLength(escaped);
  return keyBytes > MAX_PLAIN_KEY_BYTES ? body?.subarray(KEY_LENGTH_BYTES + keyBytes) : body;
}
