import { join } from "node:path";
import { storeError } from "../failure.js";
import { FileStreams } from "../file-streams.js";
import type { StoreChange, StorePartition, StoreRecord } from "../store.js";
import { Records } from "./records.js";

/** The partitions that are open here. LevelDB would drop its lock if asked for one a second time. */
const opened = new Map<string, FolderPartition>();

/** One partition's folder: its records, and a file for each stream. */
export class FolderPartition extends FileStreams implements StorePartition {
  readonly #folder: string;
  readonly #records: Records;

  /** `folder` must be a real path. Nothing is made in it until something is written. */
  static async open(folder: string): Promise<FolderPartition> {
    if (opened.has(folder)) throw storeError(`${folder} is open already`);
    const partition = new FolderPartition(folder);
    opened.set(folder, partition);
    try {
      await partition.#records.open();
      return partition;
    } catch (error) {
      await partition.close();
      throw error;
    }
  }

  private constructor(folder: string) {
    super(join(folder, "streams"), { durable: true });
    this.#folder = folder;
    this.#records = new Records(folder);
  }

  load(): AsyncIterable<StoreRecord[]> {
    return this.#records.load();
  }

  write(changes: readonly StoreChange[]): Promise<void> {
    return this.#records.write(changes);
  }

  async close(): Promise<void> {
    try {
      await this.#records.close();
    } finally {
      if (opened.get(this.#folder) === this) opened.delete(this.#folder);
    }
  }
}
