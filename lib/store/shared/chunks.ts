// A database server keeps a stream as numbered chunks, each of which ends with a checksum.

export const CHUNK_BYTES = 256 * 1024;

/** Yields `contents` in chunks of `CHUNK_BYTES`, and then the shorter rest, which may be empty. */
export async function* splitIntoChunks(
  contents: AsyncIterable<Uint8Array>,
): AsyncGenerator<Buffer> {
  let pieces: Uint8Array[] = [];
  let bytes = 0;
  for await (const content of contents) {
    for (let start = 0; start < content.length;) {
      const piece = content.subarray(start, start + CHUNK_BYTES - bytes);
      pieces.push(piece);
      start += piece.length;
      bytes += piece.length;
      if (bytes < CHUNK_BYTES) continue;
      yield Buffer.concat(pieces);
      [pieces, bytes] = [[], 0];
    }
  }
  yield Buffer.concat(pieces);
}
