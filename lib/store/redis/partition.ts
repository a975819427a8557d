import type {
  ScannedRecord,
  StoreChange,
  StoreLoadOptions,
  StorePartition,
  StoreReadResult,
  StoreRecord,
  StoreWriteOptions,
} from "../store.js";
import type { FencedLease } from "./fenced-lease.js";
import { RecordReader } from "./record-reader.js";
import { RecordWriter } from "./record-writer.js";
import type { PartitionRequest, RedisRouter } from "./router.js";
import type { RedisSettings } from "./settings.js";
import { RedisStreams } from "./streams.js";

/** Stores one partition's records and streams in Redis. It is usable for the life of one lease. */
export class RedisPartition extends RedisStreams implements StorePartition {
  readonly #reader: RecordReader;
  readonly #writer: RecordWriter;

  constructor(router: RedisRouter, lease: FencedLease, settings: RedisSettings) {
    super(router, lease, settings);
    const request: PartitionRequest = (attempt) => this.request(attempt);
    this.#reader = new RecordReader(request, lease, settings);
    this.#writer = new RecordWriter(request, lease, settings);
  }

  async *load(options?: StoreLoadOptions): AsyncGenerator<StoreRecord[]> {
    await this.#writer.recover();
    yield* this.#reader.load(options?.skipOnDemand === true);
  }

  readRecords(keys: readonly string[]): Promise<StoreReadResult[]> {
    return this.#reader.read(keys);
  }

  scanRecords(): AsyncGenerator<ScannedRecord[]> {
    return this.#reader.scan();
  }

  write(changes: readonly StoreChange[], options?: StoreWriteOptions): Promise<void> {
    return this.#writer.write(changes, options?.evenIfFull === true);
  }
}
