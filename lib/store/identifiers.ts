// All built-in stores share these rules for partition numbers, record keys and stream ids.
import { checkInteger, wrongType } from "../base/check.js";
import { PARTITIONS } from "../model/partitions.js";

export function checkPartition(index: number): number {
  return checkInteger("a partition", index, 0, PARTITIONS - 1);
}

export function isStreamId(id: unknown): boolean {
  return typeof id === "string" && /^[0-9a-z-]+$/.test(id);
}

/**
 * Throws unless `id` is a valid stream id. This matters because ids go into paths and Redis keys.
 */
export function checkStreamId(id: string): string {
  if (isStreamId(id)) return id;
  throw wrongType("a stream id", "made of 0-9, a-z and -", id);
}

/**
 * Returns the form in which a record's key is stored. UTF-8 cannot encode a lone surrogate, so a
 * key that has one, or that starts with NUL, is stored as NUL followed by the key's JSON. A store
 * can therefore use any other key that starts with NUL for its own data.
 */
export function escapeKey(key: string): string {
  return key.charCodeAt(0) === 0 || !key.isWellFormed() ? `\0${JSON.stringify(key)}` : key;
}

export function unescapeKey(stored: string): string {
  return stored.charCodeAt(0) === 0 ? (JSON.parse(stored.slice(1)) as string) : stored;
}

/** The first character of the key of a record that is read when it is needed, and not at startup. */
export const ON_DEMAND_PREFIX = "~";

export function isOnDemandKey(key: string): boolean {
  return key[0] === ON_DEMAND_PREFIX;
}
