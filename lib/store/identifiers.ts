// The rules for partition numbers, keys and stream ids that all built-in stores share.
import { checkInteger, wrongType } from "../base/check.js";
import { PARTITIONS } from "../model/partitions.js";

export function checkPartition(index: number): number {
  return checkInteger("a partition", index, 0, PARTITIONS - 1);
}

export function isStreamId(id: unknown): boolean {
  return typeof id === "string" && /^[0-9a-z-]+$/.test(id);
}

/** An id becomes part of a path or a Redis key, so nothing else may pass for one. */
export function checkStreamId(id: string): string {
  if (isStreamId(id)) return id;
  throw wrongType("a stream id", "made of 0-9, a-z and -", id);
}

/**
 * A key as it is stored. UTF-8 cannot hold half a surrogate pair, so such a key is kept as NUL and
 * then its JSON. That leaves every other key that starts with NUL free for a store's own use.
 */
export function escapeKey(key: string): string {
  return key.charCodeAt(0) === 0 || !key.isWellFormed() ? `\0${JSON.stringify(key)}` : key;
}

export function unescapeKey(stored: string): string {
  return stored.charCodeAt(0) === 0 ? (JSON.parse(stored.slice(1)) as string) : stored;
}
