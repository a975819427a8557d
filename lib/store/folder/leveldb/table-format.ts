// A table consists of blocks, each followed by a type byte and a checksum, and then a footer. The
// footer locates two blocks: the meta index, which locates the Bloom filter, and the index, which
// locates the data blocks. We compress no blocks.
//
// A block holds entries, then the offsets of the entries whose keys are written in full, and then
// the number of those offsets. Any other entry shares the start of its key with the one before it.
import { storeError } from "../../failure.js";
import { type ChecksummedRange, matchesChecksum } from "./crc32c.js";
import { Cursor } from "./cursor.js";
import { type Entry, EntryType, TAG_BYTES, withoutTag } from "./entry.js";

export const FOOTER_BYTES = 48;
export const TRAILER_BYTES = 5;
export const TABLE_MAGIC = 0xdb4775248b80fb57n;

/** Where a block is in its table, without its trailer. */
export interface BlockHandle {
  readonly start: number;
  readonly end: number;
}

/** A block that an index lists. No key of a data block sorts after its `taggedKey`. */
export interface ListedBlock extends BlockHandle {
  readonly taggedKey: string;
}

/** Reads the entries of a block one after another. */
export class BlockCursor extends Cursor {
  taggedKey = "";

  /** Moves past the next entry and returns its value, or `undefined` if it is malformed. */
  nextValue(): Buffer | undefined {
    const shared = this.varint();
    const unshared = this.varint();
    const valueBytes = this.varint();
    if (shared > this.taggedKey.length || shared + unshared === 0) return undefined;
    this.taggedKey = this.taggedKey.slice(0, shared) + this.binary(unshared);
    const value = this.bytes(valueBytes);
    return this.isValid ? value : undefined;
  }

  /** Moves past the next entry of a data block and returns it, unless it is malformed. */
  nextEntry(): Entry | undefined {
    const value = this.nextValue();
    const { taggedKey } = this;
    const tagAt = taggedKey.length - TAG_BYTES;
    if (!value || tagAt < 0) return undefined;
    let sequence = 0;
    for (let i = TAG_BYTES - 1; i > 0; i--)
      sequence = sequence * 256 + taggedKey.charCodeAt(tagAt + i);
    if (sequence === 0 || sequence > 2 ** 48) return undefined;
    const type = taggedKey.charCodeAt(tagAt);
    const key = withoutTag(taggedKey);
    if (type === EntryType.Value) return { key, sequence, value };
    const isDeletion = type === EntryType.Deletion && value.length === 0;
    return isDeletion ? { key, sequence, value: undefined } : undefined;
  }
}

function readHandle(cursor: Cursor): BlockHandle {
  const start = cursor.varint();
  return { start, end: start + cursor.varint() };
}

/** Returns what the footer of a table of `size` bytes locates, or `undefined` if it is damaged. */
export function parseFooter(
  footer: Buffer,
  size: number,
): { metaIndex: BlockHandle; index: BlockHandle } | undefined {
  if (footer.length !== FOOTER_BYTES) return undefined;
  if (footer.readBigUint64LE(FOOTER_BYTES - 8) !== TABLE_MAGIC) return undefined;
  const cursor = new Cursor(footer);
  const [metaIndex, index] = [readHandle(cursor), readHandle(cursor)];
  const isInside = metaIndex.end + TRAILER_BYTES === index.start && index.end < size;
  return cursor.isValid && isInside ? { metaIndex, index } : undefined;
}

export function checksummedRangeOf({ start, end }: BlockHandle): ChecksummedRange {
  return { start, end: end + 1, checksumAt: end + 1 };
}

export function isIntactBlock(bytes: Buffer, block: BlockHandle): boolean {
  if (!matchesChecksum(bytes, checksummedRangeOf(block))) return false;
  if (bytes[block.end] === 0) return true;
  throw storeError(
    "another program has compressed a table of this store; restore it from a backup",
  );
}

function openBlock(bytes: Buffer, { start, end }: BlockHandle): BlockCursor {
  return new BlockCursor(bytes, start, end - 4 * (bytes.readUInt32LE(end - 4) + 1));
}

/** Returns the blocks that an index or a meta index lists, or `undefined` if it is damaged. */
export function parseIndex(bytes: Buffer, index: BlockHandle): ListedBlock[] | undefined {
  if (!isIntactBlock(bytes, index)) return undefined;
  const blocks: ListedBlock[] = [];
  for (const cursor = openBlock(bytes, index); cursor.hasMore;) {
    const value = cursor.nextValue();
    if (!value) return undefined;
    const { start, end } = readHandle(new Cursor(value));
    blocks.push({ start, end, taggedKey: cursor.taggedKey });
  }
  return blocks;
}

/** Returns the entries of a data block, or `undefined` if one is malformed. */
export function parseDataBlock(bytes: Buffer, block: BlockHandle): Entry[] | undefined {
  const entries: Entry[] = [];
  for (const cursor = openBlock(bytes, block); cursor.hasMore;) {
    const entry = cursor.nextEntry();
    if (!entry) return undefined;
    entries.push(entry);
  }
  return entries.length > 0 ? entries : undefined;
}
