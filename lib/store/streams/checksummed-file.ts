// A stream's file consists of blocks, each followed by a checksum, and then the stream's length. Every
// block is full except the last, which may be empty. Each checksum is the CRC-32 of the stream's id
// and of all contents so far, so a block that is in the wrong place or file fails it too.
import type { FileHandle } from "node:fs/promises";
import { crc32 } from "node:zlib";
import { DamagedRecordError, orStoreError } from "../failure.js";

const BLOCK_BYTES = 128 * 1024;
const CHECKSUM_BYTES = 4;
const LENGTH_BYTES = 8;

/** Yields the bytes of the file that stores `chunks`. */
export async function* withChecksums(
  id: string,
  chunks: AsyncIterable<Uint8Array>,
): AsyncGenerator<Uint8Array> {
  let checksum = crc32(id);
  let length = 0;
  for await (const chunk of chunks) {
    for (let at = 0; at < chunk.length;) {
      const piece = chunk.subarray(at, at + BLOCK_BYTES - (length % BLOCK_BYTES));
      checksum = crc32(piece, checksum);
      at += piece.length;
      length += piece.length;
      yield length % BLOCK_BYTES === 0 ? Buffer.concat([piece, encodeChecksum(checksum)]) : piece;
    }
  }
  const encodedLength = Buffer.alloc(LENGTH_BYTES);
  encodedLength.writeBigUint64LE(BigInt(length));
  yield Buffer.concat([encodeChecksum(checksum), encodedLength]);
}

function encodeChecksum(checksum: number): Buffer {
  const bytes = Buffer.alloc(CHECKSUM_BYTES);
  bytes.writeUInt32LE(checksum);
  return bytes;
}

/** Yields a stream's contents. It verifies the length first, and each block before yielding it. */
export async function* readWithChecksums(
  id: string,
  file: FileHandle,
  path: string,
): AsyncGenerator<Uint8Array> {
  const disk = <T>(work: Promise<T>) => orStoreError(`cannot read the stream ${path}`, work);
  const damage = (symptom: string) =>
    new DamagedRecordError(`the stream ${path} is damaged: ${symptom}`);
  const wrongSize = () => damage("its size does not match the length that it should end with");
  async function read(position: number, bytes: number): Promise<Buffer> {
    const buffer = Buffer.allocUnsafeSlow(bytes);
    if ((await disk(file.read({ buffer, position }))).bytesRead < bytes) throw wrongSize();
    return buffer;
  }

  const end = (await disk(file.stat())).size - LENGTH_BYTES;
  if (end < CHECKSUM_BYTES) throw wrongSize();
  const length = Number((await read(end, LENGTH_BYTES)).readBigUint64LE());
  const blockCount = Math.floor(length / BLOCK_BYTES) + 1;
  if (length + blockCount * CHECKSUM_BYTES !== end) throw wrongSize();

  let checksum = crc32(id);
  for (let block = 0; block < blockCount; block++) {
    const position = block * (BLOCK_BYTES + CHECKSUM_BYTES);
    const stored = await read(position, Math.min(BLOCK_BYTES + CHECKSUM_BYTES, end - position));
    const contents = stored.subarray(0, -CHECKSUM_BYTES);
    if (contents.length > 0) checksum = crc32(contents, checksum);
    if (checksum !== stored.readUInt32LE(contents.length)) {
      throw damage(`the block at byte ${position} does not match its checksum`);
    }
    if (contents.length > 0) yield contents;
  }
}
