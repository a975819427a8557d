// LevelDB's checksums are CRC-32C. Node's zlib has only CRC-32, which uses another polynomial.

/** Eight tables of 256 entries. Table n gives the effect of a byte that n more bytes follow. */
const CRC_TABLES = new Int32Array(8 * 256);
for (let i = 0; i < CRC_TABLES.length; i++) {
  let crc = i < 256 ? i : CRC_TABLES[i - 256];
  for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? (crc >>> 1) ^ 0x82f63b78 : crc >>> 1;
  CRC_TABLES[i] = crc;
}

/** The index of the entry in the first table that has each top byte. No two entries share one. */
const INDEX_BY_TOP_BYTE = new Uint8Array(256);
for (let i = 0; i < 256; i++) INDEX_BY_TOP_BYTE[CRC_TABLES[i] >>> 24] = i;

/** LevelDB rotates each checksum and adds this number before it stores it. */
const MASK_DELTA = 0xa282ead8;

/** The bytes from `start` up to `end`, whose checksum is stored at `checksumAt`. */
export interface ChecksummedRange {
  readonly start: number;
  readonly end: number;
  readonly checksumAt: number;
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
function crc32c(bytes: Buffer, start: number, end: number): number {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  let crc = -1;
  let at = start;
  for (; at + 8 <= end; at += 8) {
    crc =
      lookUpWord(crc ^ view.getInt32(at, true), 1024) ^ lookUpWord(view.getInt32(at + 4, true), 0);
  }
  for (; at < end; at++) crc = CRC_TABLES[(crc ^ view.getUint8(at)) & 255] ^ (crc >>> 8);
  return ~crc >>> 0;
}

/** Returns the checksum that LevelDB stores for the bytes from `start` up to `end`. */
export function maskedChecksum(bytes: Buffer, start: number, end: number): number {
  const crc = crc32c(bytes, start, end);
  return (((crc >>> 15) | (crc << 17)) + MASK_DELTA) >>> 0;
}

function unmask(stored: number): number {
  const rotated = stored - MASK_DELTA;
  return (rotated >>> 17) | (rotated << 15);
}

export function matchesChecksum(
  bytes: Buffer,
  { start, end, checksumAt }: ChecksummedRange,
): boolean {
  if (Math.max(end, checksumAt + 4) > bytes.length) return false;
  return maskedChecksum(bytes, start, end) === bytes.readUInt32LE(checksumAt);
}

/**
 * Corrects a range in place if exactly one of its bytes, or of its checksum's, is wrong. Heavier
 * damage can look like that by chance, so a correction stands only if `isConfirmed` accepts it.
 */
export function correctOneByte(
  bytes: Buffer,
  { start, end, checksumAt }: ChecksummedRange,
  isConfirmed: () => boolean,
): boolean {
  if (Math.max(end, checksumAt + 4) > bytes.length) return false;
  const stored = bytes.readUInt32LE(checksumAt);
  const wrongBits = stored ^ maskedChecksum(bytes, start, end);
  if ([0, 8, 16, 24].some((shift) => (wrongBits & ~(255 << shift)) === 0)) return isConfirmed();

  // A CRC is linear, so the difference between two is the CRC of the error alone. Running it
  // backwards leaves a single byte, the error, on reaching the position of that byte.
  let error = crc32c(bytes, start, end) ^ unmask(stored);
  for (let at = end - 1; at >= start; at--) {
    const index = INDEX_BY_TOP_BYTE[error >>> 24];
    error = ((error ^ CRC_TABLES[index]) << 8) | index;
    if (error >>> 8 !== 0) continue;
    bytes[at] ^= error;
    if (isConfirmed()) return true;
    bytes[at] ^= error;
  }
  return false;
}
