import { ignore } from "../../base/async/deferred.js";
import { storeError } from "../failure.js";
import { checkStreamId, unescapeKey } from "../identifiers.js";
import type { StoreChange, StorePartition, StoreRecord, StoreWriteOptions } from "../store.js";
import type { RedisArgument, RedisConnection } from "./connection.js";
import type { FencedLease } from "./fenced-lease.js";
import type { PartitionKeys } from "./keys.js";
import { RecordWriter } from "./record-writer.js";
import { confirmReplicas } from "./replicas.js";
import type { RedisRoute, RedisRouter } from "./router.js";
import { REMOVE_STREAM, type Script, WRITE, WRITE_CHUNK } from "./scripts.js";
import type { RedisSettings } from "./settings.js";

const CHUNK_BYTES = 256 * 1024;
const SCAN_PAGE_BYTES = 1 << 20;
const MAX_SCAN_COUNT = 4096;

interface ScanPage {
  readonly connection: RedisConnection;
  readonly cursor: string;
  /** Alternating keys and values. */
  readonly strings: Buffer[];
}

/** Stores one partition's records and streams in Redis. It is usable for the life of one lease. */
export class RedisPartition implements StorePartition {
  readonly #router: RedisRouter;
  readonly #lease: FencedLease;
  readonly #keys: PartitionKeys;
  readonly #settings: RedisSettings;
  readonly #writer: RecordWriter;
  #isClosed = false;

  constructor(router: RedisRouter, lease: FencedLease, settings: RedisSettings) {
    this.#router = router;
    this.#lease = lease;
    this.#keys = lease.keys;
    this.#settings = settings;
    this.#writer = new RecordWriter((attempt) => this.#request(attempt), lease, settings);
  }

  async *load(): AsyncGenerator<StoreRecord[]> {
    await this.#writer.recover();
    // HSCAN may return a record twice, and a restarted scan repeats records too.
    const seen = new Set<string>();
    // Records may be huge, so pages start small, and grow while they are under `SCAN_PAGE_BYTES`.
    let count = 4;
    for (let next: Promise<ScanPage> | undefined = this.#scan(undefined, count); next;) {
      const page: ScanPage = await next;
      const { strings } = page;
      const bytes = strings.reduce((sum, { length }) => sum + length, 0);
      count = bytes < SCAN_PAGE_BYTES ? Math.min(count * 2, MAX_SCAN_COUNT) : Math.ceil(count / 2);
      // The next page is requested now, so that Redis fetches it while the caller handles this one.
      next = page.cursor === "0" ? undefined : this.#scan(page, count);
      next?.catch(ignore);
      const records: StoreRecord[] = [];
      for (let i = 0; i < strings.length; i += 2) {
        const key = unescapeKey(strings[i].toString());
        if (seen.size < seen.add(key).size) records.push([key, strings[i + 1]]);
      }
      if (records.length > 0) yield records;
    }
    this.#lease.check();
  }

  write(changes: readonly StoreChange[], options?: StoreWriteOptions): Promise<void> {
    return this.#writer.write(changes, options?.evenIfFull === true);
  }

  async writeStream(id: string, chunks: AsyncIterable<Uint8Array>): Promise<void> {
    const keys = this.#keysOfStream(id);
    let index = 0;
    let pieces: Uint8Array[] = [];
    let bytes = 0;
    const flush = (last: boolean) => {
      const args = [id, index++, Buffer.concat(pieces), Number(last)];
      [pieces, bytes] = [[], 0];
      // Replicas get changes in order, so it is enough to confirm that they have the last chunk.
      return this.#runFenced(WRITE_CHUNK, keys, args, last);
    };
    try {
      for await (const chunk of chunks) {
        for (let start = 0; start < chunk.length;) {
          const piece = chunk.subarray(start, start + CHUNK_BYTES - bytes);
          pieces.push(piece);
          start += piece.length;
          bytes += piece.length;
          if (bytes === CHUNK_BYTES) await flush(false);
        }
      }
      await flush(true);
    } catch (error) {
      // If this removal fails, the partition's next owner finds the partial stream in
      // `listStreams`.
      const remove = (route: RedisRoute) => this.#lease.run(route, REMOVE_STREAM, keys, [id]);
      if (index > 0) await this.#router.request(this.#keys.tag, remove, false).catch(ignore);
      throw error;
    }
  }

  async *readStream(id: string): AsyncGenerator<Uint8Array> {
    const key = this.#keys.stream(checkStreamId(id));
    for (let index = 0, count = 1; index < count; index++) {
      const reply = await this.#request((route) => route.call("HMGET", [key, "chunks", index]));
      const [chunks, chunk] = reply as (Buffer | null)[];
      if (!chunks || !chunk) throw storeError(`the stream ${key} is missing or not whole`);
      count = Number(chunks.toString());
      if (chunk.length > 0) yield chunk;
    }
  }

  async removeStream(id: string): Promise<void> {
    await this.#runFenced(REMOVE_STREAM, this.#keysOfStream(id), [id], false);
  }

  async listStreams(): Promise<string[]> {
    const ids = await this.#request((route) => route.call("SMEMBERS", [this.#keys.streams]));
    return (ids as Buffer[]).map(String);
  }

  close(): Promise<void> {
    this.#isClosed = true;
    return Promise.resolve();
  }

  #scan(last: ScanPage | undefined, count: number): Promise<ScanPage> {
    const { records } = this.#keys;
    return this.#request(async (route) => {
      // A new connection may lead to another server, where the cursor is meaningless, so the scan
      // restarts. That server may also lack changes that were acknowledged to us. The empty write
      // checks that it has them, and makes Redis ignore any earlier write that is still in flight.
      const isSameConnection = route.connection === last?.connection;
      if (!isSameConnection)
        await this.#lease.run(route, WRITE, [records], [this.#lease.nextStepNumber()]);
      const reply = await route.call("HSCAN", [
        records,
        isSameConnection ? last.cursor : "0",
        "COUNT",
        count,
      ]);
      const [cursor, strings] = reply as [Buffer, Buffer[]];
      return { connection: route.connection, cursor: cursor.toString(), strings };
    });
  }

  #keysOfStream(id: string): string[] {
    return [this.#keys.streams, this.#keys.stream(checkStreamId(id))];
  }

  #runFenced(
    script: Script,
    keys: string[],
    args: RedisArgument[],
    mustReplicate: boolean,
  ): Promise<void> {
    return this.#request(async (route) => {
      await this.#lease.run(route, script, keys, args);
      if (mustReplicate) await confirmReplicas(route, this.#settings);
    });
  }

  #request<T>(attempt: (route: RedisRoute) => Promise<T>): Promise<T> {
    return this.#router.request(this.#keys.tag, (route) => {
      if (this.#isClosed) throw storeError(`the partition ${this.#keys.tag} is closed`);
      return attempt(route);
    });
  }
}
