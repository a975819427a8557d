// A stream is a run of numbered chunks, each of which ends with a checksum. Only the last chunk is
// shorter than `CHUNK_BYTES`, so a stream that lacks its end is recognised.
import { ignore } from "../../base/async/deferred.js";
import { appendChecksum, verifyAndStripChecksum } from "../checksum.js";
import { DamagedRecordError } from "../failure.js";
import { checkStreamId } from "../identifiers.js";
import { CHUNK_BYTES, splitIntoChunks } from "../shared/chunks.js";
import type { StreamStore } from "../store.js";
import { fromHex } from "./bytea.js";
import type { RequestOptions } from "./connection/pool.js";
import { describeSchema } from "./connection/settings.js";
import type { FencedLease } from "./fenced-lease.js";

/** The most chunks that one statement deletes, so that a huge stream stays within the timeout. */
const MAX_REMOVED_CHUNKS = 256;

/** Stores one partition's streams in PostgreSQL. It is usable for the life of one lease. */
export class PostgresStreams implements StreamStore {
  readonly #fenced: FencedLease;

  constructor(fenced: FencedLease) {
    this.#fenced = fenced;
  }

  async writeStream(id: string, chunks: AsyncIterable<Uint8Array>): Promise<void> {
    checkStreamId(id);
    let index = 0;
    try {
      for await (const contents of splitIntoChunks(chunks)) {
        const chunk = appendChecksum(`${id} ${index}`, contents);
        await this.#fenced.change("write_chunk", [
          id,
          index++,
          chunk,
          contents.length < CHUNK_BYTES,
        ]);
      }
    } catch (error) {
      // If this removal fails, the partition's next owner finds the partial stream in `listStreams`.
      if (index > 0) await this.#remove(id, { retry: false }).catch(ignore);
      throw error;
    }
  }

  async *readStream(id: string): AsyncGenerator<Uint8Array> {
    const place = `the stream ${checkStreamId(id)} in ${describeSchema(this.#fenced.pool.settings)}`;
    for (let index = 0; ; index++) {
      const [[hex]] = await this.#fenced.call("read_chunk", [id, index]);
      if (hex === null) throw new DamagedRecordError(`${place} is missing or not whole`);
      const chunk = verifyAndStripChecksum(`${id} ${index}`, fromHex(hex));
      if (!chunk)
        throw new DamagedRecordError(`${place} is damaged: chunk ${index} has a wrong checksum`);
      if (chunk.length > 0) yield chunk;
      if (chunk.length < CHUNK_BYTES) return;
    }
  }

  async removeStream(id: string): Promise<void> {
    await this.#remove(checkStreamId(id));
  }

  async listStreams(): Promise<string[]> {
    return (await this.#fenced.call("list_streams", [])).map(([id]) => String(id));
  }

  async #remove(id: string, options?: RequestOptions): Promise<void> {
    for (let hasMore: string | null = "t"; hasMore === "t";)
      [[hasMore]] = await this.#fenced.call("remove_chunks", [id, MAX_REMOVED_CHUNKS], options);
  }
}
