import { maskedChecksum } from "./crc32c.js";
import { encodeVarints } from "./cursor.js";
import { ALL_KEYS, type Entry, EntryType, TAG_BYTES } from "./entry.js";
import { FOOTER_BYTES, TABLE_MAGIC, TRAILER_BYTES } from "./table-format.js";

// Blocks are larger than in LevelDB's own tables, fewer keys are written in full, and there is no
// filter. The same entries therefore take less room.
const BLOCK_BYTES = 64 << 10;
const FULL_KEY_INTERVAL = 32;
const NO_BYTES = Buffer.alloc(0);

type BlockEntry = readonly [taggedKey: string, value: Buffer];

/**
 * Returns a table of exactly `size` bytes, so that it can replace one that the MANIFEST lists with
 * that size. Returns `undefined` if the entries do not fit.
 */
export function buildTable(entries: readonly Entry[], size: number): Buffer | undefined {
  const blocks: Buffer[] = [];
  let length = 0;
  /** Appends a block, and returns its encoded handle. */
  function addBlock(contents: readonly BlockEntry[]): Buffer {
    const block = encodeBlock(contents);
    const handle = encodeVarints(length, block.length - TRAILER_BYTES);
    blocks.push(block);
    length += block.length;
    return handle;
  }

  const index: BlockEntry[] = [];
  let pending: BlockEntry[] = [];
  let pendingBytes = 0;
  for (const entry of entries) {
    pending.push([tagKey(entry), entry.value ?? NO_BYTES]);
    pendingBytes += entry.key.length + (entry.value?.length ?? 0);
    const isLast = entry === entries.at(-1);
    if (pendingBytes < BLOCK_BYTES && !isLast) continue;
    index.push([tagKey(isLast ? { ...entry, key: ALL_KEYS.last } : entry), addBlock(pending)]);
    [pending, pendingBytes] = [[], 0];
  }
  const handles = Buffer.concat([addBlock([]), addBlock(index)]);
  if (length + FOOTER_BYTES > size) return undefined;
  const table = Buffer.concat(blocks, size);
  handles.copy(table, size - FOOTER_BYTES);
  table.writeBigUint64LE(TABLE_MAGIC, size - 8);
  return table;
}

function tagKey({ key, sequence, value }: Entry): string {
  const tag = Buffer.alloc(TAG_BYTES);
  tag.writeBigUint64LE(BigInt(sequence) << 8n);
  tag[0] = value ? EntryType.Value : EntryType.Deletion;
  return key + tag.toString("latin1");
}

function encodeBlock(entries: readonly BlockEntry[]): Buffer {
  // `Buffer.concat` ignores its length argument if the list is empty.
  const parts: Buffer[] = [NO_BYTES];
  const offsets = [0];
  let length = 0;
  entries.forEach(([key, value], i) => {
    const isWrittenInFull = i % FULL_KEY_INTERVAL === 0;
    if (isWrittenInFull && i > 0) offsets.push(length);
    let shared = 0;
    while (!isWrittenInFull && shared < key.length && key[shared] === entries[i - 1][0][shared])
      shared++;
    const lengths = encodeVarints(shared, key.length - shared, value.length);
    parts.push(lengths, Buffer.from(key.slice(shared), "latin1"), value);
    length += lengths.length + key.length - shared + value.length;
  });
  const block = Buffer.concat(parts, length + 4 * (offsets.length + 1) + TRAILER_BYTES);
  for (const number of [...offsets, offsets.length]) length = block.writeUInt32LE(number, length);
  block.writeUInt32LE(maskedChecksum(block, 0, length + 1), length + 1);
  return block;
}
