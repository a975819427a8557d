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
import type { PartitionInbox } from "./inbox/partition-inbox.js";
import { RecordReader } from "./record-reader.js";
import { RecordWriter } from "./record-writer.js";
import { PostgresStreams } from "./streams.js";

/** One partition's records, streams and inbox rows. It is usable for the life of one lease. */
export class PostgresPartition extends PostgresStreams implements StorePartition {
  readonly inbox: PartitionInbox;
  readonly #reader: RecordReader;
  readonly #writer: RecordWriter;

  constructor(lease: FencedLease, inbox: PartitionInbox) {
    super(lease);
    this.inbox = inbox;
    this.#reader = new RecordReader(lease);
    this.#writer = new RecordWriter(lease);
  }

  async *load(options?: StoreLoadOptions): AsyncGenerator<StoreRecord[]> {
    await this.#writer.outrunEarlierWrites();
    yield* this.#reader.load(options?.skipOnDemand === true);
  }

  readRecords(keys: readonly string[]): Promise<StoreReadResult[]> {
    return this.#reader.read(keys);
  }

  scanRecords(): AsyncGenerator<ScannedRecord[]> {
    return this.#reader.scan();
  }

  write(changes: readonly StoreChange[], options?: StoreWriteOptions): Promise<void> {
    return this.#writer.write(changes, options?.inboxRows);
  }

  close(): Promise<void> {
    this.inbox.close();
    return Promise.resolve();
  }
}
