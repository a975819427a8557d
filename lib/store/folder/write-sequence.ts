// LevelDB silently skips a damaged part of its log, so we number the writes to detect lost ones.
//
// Write n adds the key "write n" and deletes "write n-1". The first write also adds "write 0",
// which is never deleted. An intact database therefore has exactly two such keys. A lost write
// leaves an extra key, or no "write 0".
//
// Writes that are lost from the very end of the log leave no such trace. To detect them, a file
// beside the database periodically records how many writes have been acknowledged.
import type { LevelBatch, LevelDatabase } from "./level.js";

export const SEQUENCE_KEY_PREFIX = "\0write ";
const EMPTY_VALUE = new Uint8Array(0);

export function isSequenceKey(key: string): boolean {
  return key.startsWith(SEQUENCE_KEY_PREFIX);
}

/** Marks `batch` as the write with this number, counted from 1. */
export function addSequenceNumber(batch: LevelBatch, number: number): void {
  batch.put(`${SEQUENCE_KEY_PREFIX}${number}`, EMPTY_VALUE);
  if (number === 1) batch.put(`${SEQUENCE_KEY_PREFIX}0`, EMPTY_VALUE);
  else batch.del(`${SEQUENCE_KEY_PREFIX}${number - 1}`);
}

/**
 * Returns the number of writes that a database has had, or `undefined` if a write is missing from
 * before the last one that it has.
 */
export async function countWrites(level: LevelDatabase): Promise<number | undefined> {
  const keys = await level
    .keys({ gt: SEQUENCE_KEY_PREFIX, lt: `${SEQUENCE_KEY_PREFIX}\x7f`, limit: 3 })
    .all();
  return countWritesIn(keys);
}

/** Does the same as {@link countWrites}, given a database's sequence keys in order. */
export function countWritesIn(keys: readonly string[]): number | undefined {
  if (keys.length === 0) return 0;
  const [first, last] = keys.map((key) => Number(key.slice(SEQUENCE_KEY_PREFIX.length)));
  return keys.length === 2 && first === 0 && last > 0 ? last : undefined;
}
