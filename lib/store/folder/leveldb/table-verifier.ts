import { type FileHandle, open } from "node:fs/promises";
import { type KeyRange, withoutTag } from "./entry.js";
import type { TableInfo } from "./manifest.js";
import {
  type BlockHandle,
  FOOTER_BYTES,
  TRAILER_BYTES,
  isIntactBlock,
  parseFooter,
  parseIndex,
} from "./table-format.js";

/** Adjacent blocks are read together up to this size, which takes a millisecond to verify. */
const MAX_READ_BYTES = 1 << 20;

/** Chooses from a table's data blocks, given the keys that each can hold. */
export type BlockSelector = (blocks: readonly KeyRange[]) => readonly boolean[];

/**
 * Verifies the size, footer, indexes and filter of the table at `path`, and those of its data blocks
 * that `select` chooses. By default, it verifies them all.
 */
export async function isIntactTable(
  path: string,
  table: TableInfo,
  select?: BlockSelector,
): Promise<boolean> {
  const file = await open(path, "r");
  try {
    const footerBytes = await readRange(file, table.size - FOOTER_BYTES, table.size);
    const footer = parseFooter(footerBytes, table.size);
    if (!footer) return false;
    const base = footer.metaIndex.start;
    const indexes = await readRange(file, base, footer.index.end + TRAILER_BYTES);
    const filters = parseIndex(indexes, relativeTo(base, footer.metaIndex));
    const blocks = parseIndex(indexes, relativeTo(base, footer.index));
    if (!filters || !blocks) return false;
    const chosen = select?.(
      blocks.map(({ taggedKey }, i) => ({
        first: i === 0 ? table.first : withoutTag(blocks[i - 1].taggedKey),
        last: i === blocks.length - 1 ? table.last : withoutTag(taggedKey),
      })),
    );
    return await areIntact(file, [...blocks.filter((_, i) => chosen?.[i] ?? true), ...filters]);
  } finally {
    await file.close();
  }
}

async function areIntact(file: FileHandle, blocks: readonly BlockHandle[]): Promise<boolean> {
  for (let from = 0, to = 1; from < blocks.length; from = to++) {
    const base = blocks[from].start;
    const continues = (next: BlockHandle) =>
      next.start === blocks[to - 1].end + TRAILER_BYTES && next.end - base <= MAX_READ_BYTES;
    while (to < blocks.length && continues(blocks[to])) to++;
    const bytes = await readRange(file, base, blocks[to - 1].end + TRAILER_BYTES);
    const run = blocks.slice(from, to);
    if (!run.every((block) => isIntactBlock(bytes, relativeTo(base, block)))) return false;
  }
  return true;
}

function relativeTo(base: number, { start, end }: BlockHandle): BlockHandle {
  return { start: start - base, end: end - base };
}

async function readRange(file: FileHandle, start: number, end: number): Promise<Buffer> {
  const buffer = Buffer.allocUnsafe(end - start);
  const { bytesRead } = await file.read({ buffer, position: start });
  return buffer.subarray(0, bytesRead);
}
