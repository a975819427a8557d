// Reads all that can be read from a table that may be damaged.
//
// An intact block is taken whole, and so is one in which a single wrong byte can be corrected. Any
// other stretch of the file is searched for entries, which the records' own checksums make possible.
import { correctOneByte } from "./crc32c.js";
import {
  ALL_KEYS,
  type Entry,
  type KeyRange,
  compareEntries,
  isDamaged,
  isInRange,
  isVerified,
} from "./entry.js";
import {
  BlockCursor,
  type BlockHandle,
  FOOTER_BYTES,
  TRAILER_BYTES,
  checksummedRangeOf,
  isIntactBlock,
  parseDataBlock,
  parseFooter,
  parseIndex,
} from "./table-format.js";

export interface SalvagedTable {
  /** The entries in a table's order. One whose value is damaged is included if its key looks right. */
  readonly entries: readonly Entry[];
  /** The ranges in which entries may be lost or damaged. */
  readonly gaps: readonly KeyRange[];
  /** Whether all of the file matched its checksums. */
  readonly isIntact: boolean;
}

/** What the MANIFEST says of a table, where that is known. */
export interface TableBounds extends KeyRange {
  readonly maxSequence: number;
}

const NO_BOUNDS: TableBounds = { ...ALL_KEYS, maxSequence: Infinity };

/** Reads the table in `bytes`, which it may modify. */
export function salvageTable(bytes: Buffer, bounds = NO_BOUNDS): SalvagedTable {
  const collector = new EntryCollector(bounds);
  const footer = parseFooter(bytes.subarray(-FOOTER_BYTES), bytes.length);
  const blocks = footer && parseIndex(bytes, footer.index);
  const filters = footer && parseIndex(bytes, footer.metaIndex);
  let isIntact = filters?.every((filter) => isIntactBlock(bytes, filter)) ?? false;
  if (!blocks) {
    search(bytes, { start: 0, end: bytes.length }, collector);
    return { ...collector.finish(), isIntact: false };
  }
  for (const block of blocks) {
    const entries = isIntactBlock(bytes, block) ? parseDataBlock(bytes, block) : undefined;
    isIntact &&= entries !== undefined;
    const trusted = entries ?? correctBlock(bytes, block);
    if (trusted) collector.addTrusted(trusted);
    else search(bytes, block, collector);
  }
  return { ...collector.finish(), isIntact };
}

function correctBlock(bytes: Buffer, block: BlockHandle): Entry[] | undefined {
  const isSound = () => parseDataBlock(bytes, block)?.some(isDamaged) === false;
  const isCorrected = correctOneByte(bytes, checksummedRangeOf(block), isSound);
  return isCorrected ? parseDataBlock(bytes, block) : undefined;
}

/** Collects the intact blocks and the single entries that can be found in a stretch of a table. */
function search(bytes: Buffer, { start, end }: BlockHandle, collector: EntryCollector): void {
  let previousKey = "";
  /** Whether an entry or a block ends at `at`, so that another should begin there. */
  let isAligned = true;
  for (let at = start; at < end;) {
    const cursor = new BlockCursor(bytes, at, end);
    cursor.taggedKey = previousKey;
    const entry = cursor.nextEntry();
    const isWrittenInFull = bytes[at] === 0;
    const block = entry && isWrittenInFull ? findIntactBlock(bytes, at) : undefined;
    if (block) {
      collector.addTrusted(parseDataBlock(bytes, block) ?? []);
      at = block.end + TRAILER_BYTES;
      isAligned = true;
    } else if (
      entry &&
      (isAligned || isVerified(entry) || (isWrittenInFull && isLikelyDeletion(entry)))
    ) {
      collector.addFound(entry);
      ({ at, taggedKey: previousKey } = cursor);
      isAligned = true;
    } else {
      collector.markGap();
      at++;
      isAligned = false;
    }
  }
}

/** A deletion has no checksum, but random bytes rarely form one with a printable key. */
function isLikelyDeletion({ key, value }: Entry): boolean {
  return value === undefined && /^[ -~]{2,}$/.test(key);
}

/** Returns the intact block that begins at `start`, if there is one, without using the index. */
function findIntactBlock(bytes: Buffer, start: number): BlockHandle | undefined {
  const cursor = new BlockCursor(bytes, start);
  let offsetsAt = start;
  let entryCount = 0;
  // The first offset is 0, which is not a well-formed entry.
  for (; cursor.nextEntry(); entryCount++) offsetsAt = cursor.at;
  for (let count = 1; count <= entryCount; count++) {
    const end = offsetsAt + 4 * (count + 1);
    if (end > bytes.length) break;
    if (bytes.readUInt32LE(end - 4) !== count) continue;
    return isIntactBlock(bytes, { start, end }) ? { start, end } : undefined;
  }
  return undefined;
}

/** Keeps the entries that are in order, and notes the keys between which there was damage. */
class EntryCollector {
  readonly #bounds: TableBounds;
  readonly #entries: Entry[] = [];
  readonly #gaps: KeyRange[] = [];
  /** Entries that no checksum proves. They are kept if they fit before the next proven one. */
  #unproven: Entry[] = [];
  /** The last proven key before the current gap, while there is one. */
  #gapStart: string | undefined;

  constructor(bounds: TableBounds) {
    this.#bounds = bounds;
  }

  addTrusted(entries: readonly Entry[]): void {
    for (const entry of entries) this.#addProven(entry);
  }

  /** Adds an entry from a damaged block, where no checksum covers its sequence. */
  addFound(entry: Entry): void {
    const isPossible =
      entry.sequence <= this.#bounds.maxSequence && isInRange(entry.key, this.#bounds);
    if (isPossible && isVerified(entry)) return this.#addProven(entry);
    this.markGap();
    if (isPossible) this.#unproven.push(entry);
  }

  markGap(): void {
    this.#gapStart ??= this.#entries.at(-1)?.key ?? this.#bounds.first;
  }

  finish(): { entries: Entry[]; gaps: KeyRange[] } {
    // What follows the table's last key is its filter and indexes.
    if (this.#entries.at(-1)?.key !== this.#bounds.last) {
      if (this.#entries.length === 0 || this.#bounds !== NO_BOUNDS) this.markGap();
      this.#closeGap(undefined);
    }
    return { entries: this.#entries, gaps: this.#gaps };
  }

  #addProven(entry: Entry): void {
    if (!this.#follows(entry)) return this.markGap();
    this.#closeGap(entry);
    this.#entries.push(entry);
  }

  #closeGap(next: Entry | undefined): void {
    if (this.#gapStart === undefined) return;
    for (const entry of this.#unproven) {
      if (this.#follows(entry) && (!next || compareEntries(entry, next) < 0))
        this.#entries.push(entry);
    }
    this.#gaps.push({ first: this.#gapStart, last: next?.key ?? this.#bounds.last });
    this.#unproven = [];
    this.#gapStart = undefined;
  }

  #follows(entry: Entry): boolean {
    const last = this.#entries.at(-1);
    return !last || compareEntries(last, entry) < 0;
  }
}
