// A partition is backed up as of one moment while its writes go on:
//
//   1. The store scans its records. Each write that completes meanwhile is copied to a `ChangeLog`.
//   2. The end of the scan is the backup's moment. From then on, streams are not removed.
//   3. The log follows the scanned records, and so corrects whatever the scan saw of those writes.
//   4. The streams follow. They include every stream that a record named at the backup's moment.
import { ignore } from "../base/async/deferred.js";
import { SlotyardError } from "../base/errors.js";
import { DamagedRecordError, RecordsTooLargeError, StoreFullError } from "../store/failure.js";
import type {
  ScannedRecord,
  StoreChange,
  StoreLoadOptions,
  StorePartition,
  StoreRecord,
  StoreWriteOptions,
  StreamStore,
} from "../store/store.js";
import { ChangeLog } from "./change-log.js";
import { FrameType, encodeChanges, encodeFrame } from "./frames.js";
import { hasRestoreMarker, unfinishedRestoreError } from "./restore-marker.js";

const WRITE_FAILED = "a write to the store failed";

/** Passes a manager's calls on to a partition of its store, and makes backups of that partition. */
export class BackupSource implements StorePartition {
  /** This is present only if the store has it. */
  declare readonly readRecords?: NonNullable<StorePartition["readRecords"]>;
  readonly inbox: StorePartition["inbox"];
  readonly #store: StorePartition;
  readonly #spool: StreamStore;
  /** The logs of the backups that are scanning. */
  readonly #logs = new Set<ChangeLog>();
  #lastWrite: Promise<void> | undefined;
  /** Set from a write that may or may not have been applied until the next successful write. */
  #uncertainWrite: { error: unknown } | undefined;
  /** The streams that the store may list although they are not whole. */
  readonly #partialStreams = new Set<string>();
  /** The number of backups that are past their moment, and so need the streams to stay. */
  #streamHolds = 0;
  #heldRemovals: string[] = [];
  #isClosed = false;

  constructor(store: StorePartition, spool: StreamStore) {
    this.#store = store;
    this.#spool = spool;
    this.inbox = store.inbox;
    if (store.readRecords) this.readRecords = store.readRecords.bind(store);
  }

  async *load(options?: StoreLoadOptions): AsyncGenerator<readonly StoreRecord[]> {
    for await (const records of this.#store.load(options)) {
      if (hasRestoreMarker(records)) throw unfinishedRestoreError();
      yield records;
    }
  }

  write(changes: readonly StoreChange[], options?: StoreWriteOptions): Promise<void> {
    return (this.#lastWrite = this.#writeAndLog(changes, options));
  }

  async writeStream(id: string, chunks: AsyncIterable<Uint8Array>): Promise<void> {
    this.#partialStreams.add(id);
    try {
      await this.#store.writeStream(id, chunks);
    } catch (error) {
      // The store may have failed to remove what it wrote, so the id is kept until a removal works.
      this.removeStream(id).catch(ignore);
      throw error;
    }
    this.#partialStreams.delete(id);
  }

  readStream(id: string): AsyncIterable<Uint8Array> {
    return this.#store.readStream(id);
  }

  /** A removal that is dropped or fails leaves an orphan, which the next load removes. */
  async removeStream(id: string): Promise<void> {
    if (this.#isClosed) return;
    if (this.#streamHolds > 0) return void this.#heldRemovals.push(id);
    this.#partialStreams.add(id);
    await this.#store.removeStream(id);
    this.#partialStreams.delete(id);
  }

  listStreams(): Promise<string[]> {
    return this.#store.listStreams();
  }

  close(): Promise<void> {
    this.#isClosed = true;
    return this.#store.close();
  }

  /** Yields the frames of the partition's backup, in chunks of any size. */
  async *backUp(): AsyncGenerator<Uint8Array> {
    if (!this.#store.scanRecords) throw unsupportedError();
    const log = new ChangeLog(this.#spool);
    if (this.#uncertainWrite) log.fail(WRITE_FAILED, this.#uncertainWrite.error);
    this.#logs.add(log);
    try {
      for await (const records of this.#store.scanRecords()) {
        log.check();
        yield* encodeScanned(records);
      }
      this.#streamHolds++;
      try {
        yield* this.#finishBackup(log);
      } finally {
        if (--this.#streamHolds === 0) void this.#runHeldRemovals();
      }
    } finally {
      this.#logs.delete(log);
      await log.discard();
    }
  }

  async *#finishBackup(log: ChangeLog): AsyncGenerator<Uint8Array> {
    // The scan may have seen a part of the write that is under way, so the log needs all of it.
    await this.#lastWrite?.catch(ignore);
    yield* log.read();
    const partial = new Set(this.#partialStreams);
    const listed = await this.#store.listStreams();
    for (const id of listed.filter((id) => !partial.has(id) && !this.#partialStreams.has(id))) {
      yield encodeFrame(FrameType.Stream, id);
      try {
        for await (const chunk of this.readStream(id)) yield encodeFrame(FrameType.Chunk, chunk);
        yield encodeFrame(FrameType.StreamEnd);
      } catch (error) {
        if (!(error instanceof DamagedRecordError)) throw error;
        yield encodeFrame(FrameType.Damage, error.message);
      }
    }
  }

  async #writeAndLog(changes: readonly StoreChange[], options?: StoreWriteOptions): Promise<void> {
    try {
      await this.#store.write(changes, options);
    } catch (error) {
      if (wasRefusedWhole(error)) throw error;
      this.#uncertainWrite = { error };
      for (const log of this.#logs) log.fail(WRITE_FAILED, error);
      throw error;
    }
    this.#uncertainWrite = undefined;
    if (this.#logs.size > 0)
      await Promise.all(Array.from(this.#logs, (log) => log.append(changes)));
  }

  async #runHeldRemovals(): Promise<void> {
    for (const id of this.#heldRemovals.splice(0)) await this.removeStream(id).catch(ignore);
  }
}

function* encodeScanned(records: readonly ScannedRecord[]): Generator<Uint8Array> {
  const whole: StoreRecord[] = [];
  for (const [key, value] of records) {
    if (value instanceof Error) yield encodeFrame(FrameType.Damage, value.message);
    else whole.push([key, value]);
  }
  yield* encodeChanges(whole);
}

/** Whether the store turned a write down before it began. A full disk, the `cause`, strikes later. */
function wasRefusedWhole(error: unknown): boolean {
  return error instanceof RecordsTooLargeError || (error instanceof StoreFullError && !error.cause);
}

function unsupportedError(): SlotyardError {
  return new SlotyardError(
    "ERR_UNSUPPORTED",
    "this manager's store cannot be backed up: the memory store keeps no records, " +
      "and a custom store's partitions need a scanRecords() method",
  );
}
