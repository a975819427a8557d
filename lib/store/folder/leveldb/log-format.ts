// The write-ahead log and the MANIFEST share one format. The file consists of pages, and each record
// is split into fragments that do not cross a page's end. A fragment's header has a checksum in four
// bytes, the length in two, and the type in one. The checksum covers the type and the contents.
import { type ChecksummedRange, correctOneByte, matchesChecksum } from "./crc32c.js";

const PAGE_BYTES = 32 << 10;
const HEADER_BYTES = 7;
const FragmentType = { Whole: 1, First: 2, Middle: 3, Last: 4 } as const;

export interface LogRecord {
  readonly bytes: Buffer;
  /**
   * A "corrected" record had a wrong byte in a fragment. The `bytes` of a "damaged" one are what is
   * left of one or more records. A crash can leave such a record, but only at the end of the file.
   */
  readonly state: "intact" | "corrected" | "damaged";
}

/** Yields the records in `file`, which it may modify. */
export function* readLogRecords(file: Buffer): Generator<LogRecord> {
  let parts: Buffer[] = [];
  let state: LogRecord["state"] = "intact";
  function take(): LogRecord {
    const record = { bytes: parts.length === 1 ? parts[0] : Buffer.concat(parts), state };
    [parts, state] = [[], "intact"];
    return record;
  }

  for (let at = 0; at < file.length;) {
    const pageEnd = pageEndOf(at);
    if (pageEnd - at < HEADER_BYTES) {
      at = pageEnd;
      continue;
    }
    const isIntact = isIntactFragment(file, at);
    if (!isIntact && !correctFragment(file, at)) {
      const next = findNextFragment(file, at);
      parts.push(file.subarray(at + HEADER_BYTES, next));
      [at, state] = [next, "damaged"];
      continue;
    }
    const { start, end } = fragmentAt(file, at);
    const type = file[start];
    const begins = type === FragmentType.Whole || type === FragmentType.First;
    const isUnderWay = parts.length > 0;
    if (begins === isUnderWay) state = "damaged";
    if (begins && isUnderWay) yield take();
    if (!isIntact && state === "intact") state = "corrected";
    parts.push(file.subarray(start + 1, end));
    if (type === FragmentType.Whole || type === FragmentType.Last) yield take();
    at = end;
  }
  state = "damaged";
  if (parts.length > 0) yield take();
}

function pageEndOf(at: number): number {
  return at - (at % PAGE_BYTES) + PAGE_BYTES;
}

function fragmentAt(file: Buffer, at: number): ChecksummedRange {
  const length = at + HEADER_BYTES <= file.length ? file.readUInt16LE(at + 4) : 0;
  return { start: at + HEADER_BYTES - 1, end: at + HEADER_BYTES + length, checksumAt: at };
}

function hasPossibleHeader(file: Buffer, at: number): boolean {
  const { start, end } = fragmentAt(file, at);
  return (
    file[start] >= FragmentType.Whole && file[start] <= FragmentType.Last && end <= pageEndOf(at)
  );
}

function isIntactFragment(file: Buffer, at: number): boolean {
  return hasPossibleHeader(file, at) && matchesChecksum(file, fragmentAt(file, at));
}

function correctFragment(file: Buffer, at: number): boolean {
  if (at + HEADER_BYTES > file.length) return false;
  // The checksum does not cover the length, so each other value of its two bytes is tried.
  for (const position of [at + 4, at + 5]) {
    const original = file[position];
    for (let byte = 0; byte < 256; byte++) {
      file[position] = byte;
      if (isIntactFragment(file, at)) return true;
    }
    file[position] = original;
  }
  return correctOneByte(file, fragmentAt(file, at), () => hasPossibleHeader(file, at));
}

/** Returns where reading can go on after the damaged fragment at `at`. */
function findNextFragment(file: Buffer, at: number): number {
  // The rest of a fragment that was cut short is a job's data, which could imitate a fragment.
  if (hasPossibleHeader(file, at) && fragmentAt(file, at).end > file.length) return file.length;
  const end = Math.min(pageEndOf(at), file.length);
  let next = at + 1;
  while (next < end && !isIntactFragment(file, next)) next++;
  return next;
}
