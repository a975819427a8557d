/** Queues are spread over this many partitions. Part of the wire protocol and the stored format. */
export const PARTITIONS = 64;

const encoder = new TextEncoder();

/** 32-bit FNV-1a of a queue's name in UTF-8. */
export function hashName(name: string): number {
  let hash = 0x811c9dc5;
  for (const byte of encoder.encode(name)) hash = Math.imul(hash ^ byte, 0x01000193);
  return hash >>> 0;
}

export function partitionOf(queue: string): number {
  return hashName(queue) % PARTITIONS;
}

/** The number of every partition. */
export const ALL_PARTITIONS: readonly number[] = Array.from({ length: PARTITIONS }, (_, i) => i);
