// LevelDB's checksums are CRC-32C. Node's zlib has only CRC-32, which uses another polynomial.

/** Eight tables of 256 entries. Table n gives the effect of a byte that n more bytes follow. */
const CRC_TABLES = new Int32Array(8 * 256);
for (let i = 0; i < CRC_TABLES.length; i++) {
  let crc = i < 256 ? i : CRC_TABLES[i - 256];
  for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? (crc >>> 1) ^ 0x82f63b78 : crc >>> 1;
  CRC_TABLES[i] = crc;
}

function lookUpWord(word: number, table: number): number {
  return (
    CRC_TABLES[table + 768 + (word & 255)] ^
    CRC_TABLES[table + 512 + ((word >>> 8) & 255)] ^
    CRC_TABLES[table + 256 + ((word >>> 16) & 255)] ^
    CRC_TABLES[table + (word >>> 24)]
  );
}

/** Returns the CRC-32C of the bytes from `start` up to `end`, processing eight at a time. */
export function crc32c(view: DataView, start: number, end: number): number {
  let crc = -1;
  let at = start;
  for (; at + 8 <= end; at += 8) {
    crc =
      lookUpWord(crc ^ view.getInt32(at, true), 1024) ^ lookUpWord(view.getInt32(at + 4, true), 0);
  }
  for (; at < end; at++) crc = CRC_TABLES[(crc ^ view.getUint8(at)) & 255] ^ (crc >>> 8);
  return ~crc >>> 0;
}
