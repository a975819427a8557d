import { storeError } from "../failure.js";
import type {
  ScannedRecord,
  StoreChange,
  StoreLoadOptions,
  StorePartition,
  StoreReadResult,
  StoreRecord,
  StoreWriteOptions,
} from "../store.js";
import { FileStreams } from "../streams/file-streams.js";
import { type FreeSpaceTracker, RESERVE_FACTOR } from "./free-space.js";
import type { PartitionPaths } from "./paths.js";
import { RecordDatabase } from "./records.js";
import type { Scrubber } from "./scrubber.js";

/**
 * The partitions that are open in this process, by folder. LevelDB would drop a database's lock if
 * this process tried to open it a second time.
 */
const openPartitions = new Map<string, FolderPartition>();

/** One partition's folder: its records, and a file for each stream. */
export class FolderPartition extends FileStreams implements StorePartition {
  readonly #folder: string;
  readonly #records: RecordDatabase;
  readonly #space: FreeSpaceTracker;

  /** Opens the partition at `paths`, which must be real paths. Only a write creates files. */
  static async open(
    paths: PartitionPaths,
    space: FreeSpaceTracker,
    scrubber: Scrubber,
  ): Promise<FolderPartition> {
    const { folder } = paths;
    if (openPartitions.has(folder)) throw storeError(`${folder} is open already`);
    const partition = new FolderPartition(paths, space, scrubber);
    openPartitions.set(folder, partition);
    try {
      await partition.#records.open();
      return partition;
    } catch (error) {
      await partition.close();
      throw error;
    }
  }

  private constructor(paths: PartitionPaths, space: FreeSpaceTracker, scrubber: Scrubber) {
    super(paths.streams, { durable: true });
    this.#folder = paths.folder;
    this.#records = new RecordDatabase(paths, scrubber);
    this.#space = space;
  }

  load(options?: StoreLoadOptions): AsyncIterable<StoreRecord[]> {
    return this.#records.load(options);
  }

  readRecords(keys: readonly string[]): Promise<StoreReadResult[]> {
    return this.#records.read(keys);
  }

  scanRecords(): AsyncIterable<ScannedRecord[]> {
    return this.#records.scan();
  }

  async write(changes: readonly StoreChange[], options?: StoreWriteOptions): Promise<void> {
    // A record uses its own space, and also makes the reserve grow.
    const bytes = (1 + RESERVE_FACTOR) * bytesAddedBy(changes);
    const hasRoom = await this.#space.tryAllocate(bytes);
    if (!hasRoom && bytes > 0 && !options?.evenIfFull) await this.#makeRoom(bytes);
    await this.#records.write(changes);
    if (!hasRoom) await this.#records.reclaim();
  }

  override writeStream(id: string, chunks: AsyncIterable<Uint8Array>): Promise<void> {
    return super.writeStream(id, this.#allocateChunks(chunks));
  }

  async close(): Promise<void> {
    try {
      await this.#records.close();
    } finally {
      if (openPartitions.get(this.#folder) === this) openPartitions.delete(this.#folder);
    }
  }

  async *#allocateChunks(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
    for await (const chunk of chunks) {
      if (!(await this.#space.tryAllocate(chunk.length))) await this.#makeRoom(chunk.length);
      yield chunk;
    }
  }

  /** Compacts this store's open partitions, and rejects if `bytes` would still use the reserve. */
  async #makeRoom(bytes: number): Promise<void> {
    for (const other of [...openPartitions.values()]) {
      if (other.#space === this.#space) await other.#records.reclaim();
    }
    if (!(await this.#space.tryAllocate(bytes))) throw this.#space.fullError();
  }
}

function bytesAddedBy(changes: readonly StoreChange[]): number {
  let bytes = 0;
  for (const [key, value] of changes) if (value) bytes += key.length + value.length;
  return bytes;
}
