// LevelDB gives each block of a table a checksum, but classic-level never has it look at them. One
// flipped bit can then hide a record without a word, or abort the process. So we look ourselves.
//
// A table is its blocks, each followed by a type byte and the checksum, and then a footer that says
// where the index is. The index, a block too, says where the others are. We compress none of them.
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { TimeSlice } from "../../base/async/time-slicing.js";
import { errorCodeOf } from "../failure.js";
import { listFolder } from "../files.js";
import { crc32c } from "./crc32c.js";

const FOOTER_BYTES = 48;
const TABLE_MAGIC = 0xdb4775248b80fb57n;

/** The name of a table that fails its checksums, if this open database has one. */
export async function findDamagedTable(path: string): Promise<string | undefined> {
  for (const name of await listFolder(path)) {
    if (!name.endsWith(".ldb")) continue;
    try {
      const { buffer, byteOffset, length } = await readFile(join(path, name));
      if (!(await isIntact(new DataView(buffer, byteOffset, length)))) return name;
    } catch (error) {
      // A damaged footer can point outside the file.
      if (errorCodeOf(error) === undefined && error instanceof RangeError) return name;
      // A compaction has replaced it.
      if (errorCodeOf(error) !== "ENOENT") throw error;
    }
  }
  return undefined;
}

async function isIntact(table: DataView): Promise<boolean> {
  let at = table.byteLength - FOOTER_BYTES;
  // Either a compaction is still writing it, or LevelDB will refuse it by itself.
  if (at < 0 || table.getBigUint64(table.byteLength - 8, true) !== TABLE_MAGIC) return true;

  function varint(): number {
    for (let value = 0, scale = 1; ; scale *= 128) {
      const byte = table.getUint8(at++);
      value += (byte & 127) * scale;
      if (byte < 128) return value;
    }
  }

  /** Reads where a block lies, and returns that if the block matches its checksum. */
  function checkBlock(): { start: number; end: number } | undefined {
    const start = varint();
    const end = start + varint();
    const stored = table.getUint32(end + 1, true);
    const crc = crc32c(table, start, end + 1);
    const masked = (((crc >>> 15) | (crc << 17)) + 0xa282ead8) >>> 0;
    return masked === stored ? { start, end } : undefined;
  }

  // The footer names the block of metadata, and then the index.
  const index = checkBlock() && checkBlock();
  if (!index) return false;
  // The index ends in an array of offsets, and that array's length.
  const entriesEnd = index.end - 4 * (table.getUint32(index.end - 4, true) + 1);
  // One large write makes one large table.
  const slice = new TimeSlice();
  for (at = index.start; at < entriesEnd;) {
    // An entry is three lengths, the key but for what it shares with the last, and a block's place.
    const [, keyBytes] = [varint(), varint(), varint()];
    at += keyBytes;
    const block = checkBlock();
    if (!block) return false;
    if (slice.isOver(block.end - block.start)) await slice.next();
  }
  return true;
}
