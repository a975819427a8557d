// A stream is a hash of numbered chunks. Every chunk but the last has `CHUNK_BYTES` of contents, and
// each ends with a checksum. The field `length` is written with the last chunk. A stream of format 1
// has no checksums, and has the field `chunks` instead, which holds their count.
import { ignore } from "../../base/async/deferred.js";
import { DamagedRecordError, storeError } from "../failure.js";
import { appendChecksum, verifyAndStripChecksum } from "../checksum.js";
import { checkStreamId } from "../identifiers.js";
import { CHUNK_BYTES, splitIntoChunks } from "../shared/chunks.js";
import type { StreamStore } from "../store.js";
import type { FencedLease } from "./fenced-lease.js";
import { confirmReplicas } from "./replicas.js";
import type { RedisRoute, RedisRouter } from "./router.js";
import { PROVE, REMOVE_STREAM, WRITE_CHUNK } from "./scripts.js";
import { type RedisSettings, describeRedis } from "./settings.js";

/** Stores one partition's streams in Redis. It is usable for the life of one lease. */
export class RedisStreams implements StreamStore {
  readonly #router: RedisRouter;
  readonly #lease: FencedLease;
  readonly #settings: RedisSettings;
  #isClosed = false;

  constructor(router: RedisRouter, lease: FencedLease, settings: RedisSettings) {
    this.#router = router;
    this.#lease = lease;
    this.#settings = settings;
  }

  async writeStream(id: string, chunks: AsyncIterable<Uint8Array>): Promise<void> {
    const keys = this.#keysOf(id);
    let index = 0;
    try {
      for await (const contents of splitIntoChunks(chunks)) {
        const isLast = contents.length < CHUNK_BYTES;
        const length = isLast ? String(index * CHUNK_BYTES + contents.length) : undefined;
        const chunk = appendChecksum(labelOf(id, index, length), contents) as Buffer;
        const args = [id, index++, chunk, ...(length ? [length] : [])];
        await this.request(async (route) => {
          await this.#lease.run(route, WRITE_CHUNK, keys, args);
          // Replicas get changes in order, so it is enough to confirm that they have the last chunk.
          if (isLast) await confirmReplicas(route, this.#settings);
        });
      }
    } catch (error) {
      // If this removal fails, the partition's next owner finds the partial stream in
      // `listStreams`.
      const remove = (route: RedisRoute) => this.#lease.run(route, REMOVE_STREAM, keys, [id]);
      if (index > 0) await this.#router.request(this.#lease.keys.tag, remove, false).catch(ignore);
      throw error;
    }
  }

  async *readStream(id: string): AsyncGenerator<Uint8Array> {
    const [, key] = this.#keysOf(id);
    const place = `the stream ${key} of ${describeRedis(this.#settings)}`;
    for (let index = 0, isLast = false; !isLast; index++) {
      const args = [key, index, "length", "chunks"];
      const reply = await this.request((route) => route.call("HMGET", args));
      const [stored, length, format1Count] = reply as (Buffer | null)[];
      if (!stored || !(length ?? format1Count)) {
        // A server that has lost the stream in a failover fails this proof.
        await this.request((route) => this.#lease.run(route, PROVE, [key], []));
        throw new DamagedRecordError(`${place} is missing or not whole`);
      }
      let chunk: Uint8Array | undefined = stored;
      if (length) {
        isLast = Number(String(length)) < (index + 1) * CHUNK_BYTES;
        const label = labelOf(id, index, isLast ? String(length) : undefined);
        chunk = verifyAndStripChecksum(label, stored);
      } else {
        isLast = index + 1 === Number(String(format1Count));
      }
      if (!chunk)
        throw new DamagedRecordError(`${place} is damaged: chunk ${index} has a wrong checksum`);
      if (chunk.length > 0) yield chunk;
    }
  }

  async removeStream(id: string): Promise<void> {
    const keys = this.#keysOf(id);
    await this.request((route) => this.#lease.run(route, REMOVE_STREAM, keys, [id]));
  }

  async listStreams(): Promise<string[]> {
    const ids = await this.request((route) => route.call("SMEMBERS", [this.#lease.keys.streams]));
    return (ids as Buffer[]).map(String);
  }

  close(): Promise<void> {
    this.#isClosed = true;
    return Promise.resolve();
  }

  protected request<T>(attempt: (route: RedisRoute) => Promise<T>): Promise<T> {
    const { tag } = this.#lease.keys;
    return this.#router.request(tag, (route) => {
      if (this.#isClosed) throw storeError(`the partition ${tag} is closed`);
      return attempt(route);
    });
  }

  #keysOf(id: string): [streams: string, stream: string] {
    const { keys } = this.#lease;
    return [keys.streams, keys.stream(checkStreamId(id))];
  }
}

/**
 * Returns the text that seeds a chunk's checksum. It ties the chunk to its place, and the last chunk
 * to the stream's length, so that a wrong `length` cannot pass for the end of the stream.
 */
function labelOf(id: string, index: number, length: string | undefined): string {
  return length === undefined ? `${id} ${index}` : `${id} ${index} ${length}`;
}
