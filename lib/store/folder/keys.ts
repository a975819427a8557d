import { ON_DEMAND_PREFIX, escapeKey } from "../identifiers.js";
import { isSequenceKey } from "./write-sequence.js";

/**
 * A key with an empty value that sorts before every on-demand record. LevelDB ends a range only at
 * a live key, so without this one a load would step over all the deleted on-demand records.
 */
export const BOUNDARY_KEY = ON_DEMAND_PREFIX;
/** The first key that sorts after every on-demand record. */
export const AFTER_ON_DEMAND = String.fromCharCode(ON_DEMAND_PREFIX.charCodeAt(0) + 1);

/** Returns the key under which a record is stored. `unescapeKey` reverses this. */
export function toStoredKey(key: string): string {
  return key === BOUNDARY_KEY ? `\0${JSON.stringify(key)}` : escapeKey(key);
}

/** Whether a stored key is the store's own. Such a key has an empty value with no checksum. */
export function isInternalKey(key: string): boolean {
  return key === BOUNDARY_KEY || isSequenceKey(key);
}
