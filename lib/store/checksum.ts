// Redis has no checksums. LevelDB does not verify the data that it compacts, and so would give
// damaged bytes a valid one. Each value therefore carries our own from its write to its read.
import { crc32 } from "node:zlib";

export const CHECKSUM_BYTES = 4;

export function checksum(key: string, value: Uint8Array): number {
  // The seed is FNV-1a over the key's UTF-16 code units. This avoids encoding the key for a second
  // native call.
  let seed = 0x811c9dc5;
  for (let i = 0; i < key.length; i++) seed = Math.imul(seed ^ key.charCodeAt(i), 0x01000193);
  // zlib ignores the seed when given a null pointer, which an empty array may have.
  return value.length === 0 ? seed >>> 0 : crc32(value, seed >>> 0);
}

/**
 * Returns a copy of `value`, followed by a checksum of the key and the value. The copy is made in
 * `scratch` if it fits there.
 */
export function appendChecksum(key: string, value: Uint8Array, scratch?: ArrayBuffer): Uint8Array {
  const end = value.length;
  const length = end + CHECKSUM_BYTES;
  const fits = scratch !== undefined && length <= scratch.byteLength;
  const stored = fits ? new Uint8Array(scratch, 0, length) : Buffer.allocUnsafe(length);
  const sum = checksum(key, value);
  stored.set(value);
  for (let i = 0; i < CHECKSUM_BYTES; i++) stored[end + i] = sum >>> (8 * i);
  return stored;
}

/** Returns the value without its checksum, or `undefined` if the key or the value is damaged. */
export function verifyAndStripChecksum(key: string, stored: Uint8Array): Uint8Array | undefined {
  const end = stored.length - CHECKSUM_BYTES;
  if (end < 0) return undefined;
  const value = stored.subarray(0, end);
  const expected =
    stored[end] | (stored[end + 1] << 8) | (stored[end + 2] << 16) | (stored[end + 3] << 24);
  return expected >>> 0 === checksum(key, value) ? value : undefined;
}

/** Returns the value without its checksum, and does not verify it. */
export function stripChecksum(stored: Uint8Array): Uint8Array {
  return stored.subarray(0, Math.max(0, stored.length - CHECKSUM_BYTES));
}
