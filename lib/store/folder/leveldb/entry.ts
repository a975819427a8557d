// The files in this folder read LevelDB's files directly, because LevelDB cannot be trusted with
// damaged ones: classic-level never asks it to verify a table's checksums, so one flipped bit can
// silently hide a record or abort the process.
//
// Keys are binary strings here, with one character for each byte, so that they sort as in LevelDB.
import { verifyAndStripChecksum } from "../../checksum.js";
import { isInternalKey } from "../keys.js";

/** One version of a key. Of all its versions, that with the highest `sequence` is the newest. */
export interface Entry {
  readonly key: string;
  readonly sequence: number;
  /** The stored value with its checksum, or `undefined` for a deletion. */
  readonly value: Buffer | undefined;
}

/** The keys from `first` to `last`, both included. */
export interface KeyRange {
  readonly first: string;
  readonly last: string;
}

/** No UTF-8 text contains the byte 255, so this range covers every key. */
export const ALL_KEYS: KeyRange = { first: "", last: "\xff" };

export const EntryType = { Deletion: 0, Value: 1 } as const;

/** In a table, each key is followed by a tag: its type in one byte, and its sequence in seven. */
export const TAG_BYTES = 8;

export function withoutTag(taggedKey: string): string {
  return taggedKey.slice(0, -TAG_BYTES);
}

export function toBinaryKey(text: string): string {
  return isAscii(text) ? text : Buffer.from(text).toString("latin1");
}

export function toTextKey(binary: string): string {
  return isAscii(binary) ? binary : Buffer.from(binary, "latin1").toString();
}

function isAscii(text: string): boolean {
  return !/[\x80-\uffff]/.test(text);
}

export function isInRange(key: string, { first, last }: KeyRange): boolean {
  return key >= first && key <= last;
}

/** Orders entries as a table does: by key, and then from the newest to the oldest. */
export function compareEntries(a: Entry, b: Entry): number {
  return a.key === b.key ? b.sequence - a.sequence : a.key < b.key ? -1 : 1;
}

/** Whether the record's own checksum proves the entry's key and value. */
export function isVerified({ key, value }: Entry): boolean {
  return value !== undefined && verifyAndStripChecksum(toTextKey(key), value) !== undefined;
}

/** Whether the entry should match a checksum of its own, and does not. */
export function isDamaged(entry: Entry): boolean {
  return entry.value !== undefined && !isInternalKey(entry.key) && !isVerified(entry);
}
