/** Queues are spread over this many partitions. Part of the wire protocol and the stored format. */
export const PARTITIONS = 64;

const nameEncoder = new TextEncoder();

/** 32-bit FNV-1a of a queue's name in UTF-8. */
export function hashName(name: string): number {
  let hash = 0x811c9dc5;
  let at = 0;
  // ASCII is its own UTF-8, and most names are no more than that.
  for (let code; at < name.length && (code = name.charCodeAt(at)) < 0x80; at++)
    hash = fnvStep(hash, code);
  if (at < name.length) hash = nameEncoder.encode(name.slice(at)).reduce(fnvStep, hash);
  return hash >>> 0;
}

function fnvStep(hash: number, byte: number): number {
  return Math.imul(hash ^ byte, 0x01000193);
}

export function partitionOf(queue: string): number {
  return hashName(queue) % PARTITIONS;
}

/** The number of every partition. */
export const ALL_PARTITIONS: readonly number[] = Array.from({ length: PARTITIONS }, (_, i) => i);
