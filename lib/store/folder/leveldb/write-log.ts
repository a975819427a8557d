// Each record of the write-ahead log is one write: the sequence of its first entry in eight bytes,
// the number of entries in four, and then each entry's type, key and value.
import { Cursor } from "./cursor.js";
import { type Entry, EntryType, isDamaged, isVerified } from "./entry.js";
import { type LogRecord, readLogRecords } from "./log-format.js";

const WRITE_HEADER_BYTES = 12;
/** A search skips longer keys, because random bytes would otherwise make it very slow. */
const MAX_SEARCHED_KEY_BYTES = 4096;

export interface SalvagedLog {
  /** The entries in the order of their writes. */
  readonly entries: readonly Entry[];
  /** The records that are left of a last write that is incomplete, as it may be after a crash. */
  readonly tail: readonly Entry[];
  /** Whether it has damage that a crash cannot explain. LevelDB would skip that, and delete it. */
  readonly isDamaged: boolean;
  /** Whether some write before that tail could be read only in part. */
  readonly hasLoss: boolean;
}

/** Does the same as `salvageLog(file).isDamaged`, but does not parse the intact writes. */
export function isDamagedLog(file: Buffer): boolean {
  // Reading corrects the bytes in place, so the first reading is of a copy.
  const isIntact = [...readLogRecords(Buffer.from(file))].every(({ state }) => state === "intact");
  return !isIntact && salvageLog(file).isDamaged;
}

/**
 * Reads all that can be read from a log. A damaged write gives the records that match their own
 * checksums, but no deletions, since the records that replaced the deleted ones may be lost.
 * `earlierTail` is the tail of the log before this one.
 */
export function salvageLog(file: Buffer, earlierTail: readonly Entry[] = []): SalvagedLog {
  const entries: Entry[] = [];
  let found = earlierTail;
  let hasBrokenWrite = false;
  let hasCorrection = false;
  let hasLoss = false;
  for (const record of readLogRecords(file)) {
    const write = parseWrite(record);
    if (!write) {
      found = found.concat(searchForRecords(record.bytes));
      hasBrokenWrite = true;
      continue;
    }
    // The sequences of the found records are lost, but they came just before this write.
    for (const entry of found) entries.push({ ...entry, sequence: write[0].sequence - 0.5 });
    found = [];
    hasLoss ||= hasBrokenWrite;
    hasCorrection ||= record.state === "corrected";
    for (const entry of write) entries.push(entry);
  }
  return { entries, tail: found, isDamaged: hasLoss || hasCorrection, hasLoss };
}

function parseWrite({ bytes, state }: LogRecord): Entry[] | undefined {
  if (state === "damaged" || bytes.length <= WRITE_HEADER_BYTES) return undefined;
  const firstSequence = bytes.readUIntLE(0, 6);
  const entries: Entry[] = [];
  for (const cursor = new Cursor(bytes, WRITE_HEADER_BYTES); cursor.hasMore;) {
    const entry = readEntry(cursor, firstSequence + entries.length);
    if (!entry || (state === "corrected" && isDamaged(entry))) return undefined;
    entries.push(entry);
  }
  return entries.length === bytes.readUInt32LE(8) ? entries : undefined;
}

function readEntry(cursor: Cursor, sequence: number, maxKeyBytes = Infinity): Entry | undefined {
  const type = cursor.varint();
  const keyBytes = cursor.varint();
  if (type > EntryType.Value || keyBytes > maxKeyBytes) return undefined;
  const key = cursor.binary(keyBytes);
  const value = type === EntryType.Value ? cursor.bytes() : undefined;
  return cursor.isValid ? { key, sequence, value } : undefined;
}

function searchForRecords(bytes: Buffer): Entry[] {
  const entries: Entry[] = [];
  for (let at = 0; (at = bytes.indexOf(EntryType.Value, at)) >= 0;) {
    const cursor = new Cursor(bytes, at);
    const entry = readEntry(cursor, Number.MAX_SAFE_INTEGER, MAX_SEARCHED_KEY_BYTES);
    const isFound = entry !== undefined && isVerified(entry);
    if (isFound) entries.push(entry);
    at = isFound ? cursor.at : at + 1;
  }
  return entries;
}
