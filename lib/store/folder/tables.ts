// LevelDB gives each block of a table file a checksum, but classic-level never asks it to verify
// them. One flipped bit can then silently hide a record or abort the process, so we verify them.
//
// A table consists of blocks, each followed by a type byte and a checksum, and then a footer that
// locates the index. The index is also a block, and locates the others. We compress no blocks.
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { TimeSlice } from "../../base/async/time-slicing.js";
import { errorCodeOf } from "../failure.js";
import { listFolder } from "../files.js";
import { crc32c } from "./crc32c.js";

const FOOTER_BYTES = 48;
const TABLE_MAGIC = 0xdb4775248b80fb57n;

/** Returns the name of a table that fails its checksums, if the open database at `path` has one. */
export async function findDamagedTable(path: string): Promise<string | undefined> {
  for (const name of await listFolder(path)) {
    if (!name.endsWith(".ldb")) continue;
    try {
      const { buffer, byteOffset, length } = await readFile(join(path, name));
      if (!(await isIntact(new DataView(buffer, byteOffset, length)))) return name;
    } catch (error) {
      // A damaged footer can point outside the file.
      if (errorCodeOf(error) === undefined && error instanceof RangeError) return name;
      // ENOENT means that a compaction has replaced the table.
      if (errorCodeOf(error) !== "ENOENT") throw error;
    }
  }
  return undefined;
}

async function isIntact(table: DataView): Promise<boolean> {
  let at = table.byteLength - FOOTER_BYTES;
  // A table without a footer is still being written by a compaction, or LevelDB will reject it.
  if (at < 0 || table.getBigUint64(table.byteLength - 8, true) !== TABLE_MAGIC) return true;

  function varint(): number {
    for (let value = 0, scale = 1; ; scale *= 128) {
      const byte = table.getUint8(at++);
      value += (byte & 127) * scale;
      if (byte < 128) return value;
    }
  }

  /** Reads a block's offset and length, and returns its range if it matches its checksum. */
  function checkBlock(): { start: number; end: number } | undefined {
    const start = varint();
    const end = start + varint();
    const stored = table.getUint32(end + 1, true);
    const crc = crc32c(table, start, end + 1);
    const masked = (((crc >>> 15) | (crc << 17)) + 0xa282ead8) >>> 0;
    return masked === stored ? { start, end } : undefined;
  }

  // The footer locates the metadata block first, and then the index.
  const index = checkBlock() && checkBlock();
  if (!index) return false;
  // The index ends in an array of offsets, and that array's length.
  const entriesEnd = index.end - 4 * (table.getUint32(index.end - 4, true) + 1);
  // One large write makes one large table, so this loop yields to the event loop.
  const slice = new TimeSlice();
  for (at = index.start; at < entriesEnd;) {
    // An index entry has three lengths, the part of its key that differs from the previous key, and
    // a block's offset and length.
    const [, keyBytes] = [varint(), varint(), varint()];
    at += keyBytes;
    const block = checkBlock();
    if (!block) return false;
    if (slice.isOver(block.end - block.start)) await slice.next();
  }
  return true;
}
