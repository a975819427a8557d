import { textEncoder } from "../base/binary/bytes.js";

/** The number of partitions. It is fixed by the wire protocol and the stored format. */
export const PARTITIONS = 64;

/** Returns the 32-bit FNV-1a hash of a name's UTF-8 bytes. */
export function hashName(name: string): number {
  let hash = 0x811c9dc5;
  let at = 0;
  // Most names are pure ASCII, whose character codes are already their UTF-8 bytes.
  for (let code; at < name.length && (code = name.charCodeAt(at)) < 0x80; at++)
    hash = fnvStep(hash, code);
  if (at < name.length) hash = textEncoder.encode(name.slice(at)).reduce(fnvStep, hash);
  return hash >>> 0;
}

function fnvStep(hash: number, byte: number): number {
  return Math.imul(hash ^ byte, 0x01000193);
}

export function partitionOf(queue: string): number {
  return hashName(queue) % PARTITIONS;
}

/** The index of every partition, in ascending order. */
export const ALL_PARTITIONS: readonly number[] = Array.from({ length: PARTITIONS }, (_, i) => i);
