import { realpath } from "node:fs/promises";
import { join } from "node:path";
import { orStoreError, storeError } from "../failure.js";
import { checkPartition } from "../names.js";
import type { Store, StorePartition } from "../store.js";
import { FolderPartition } from "./partition.js";

/** The real paths of the partitions that are open here, which LevelDB must not see opened twice. */
const opened = new Set<string>();

const nameOf = (index: number) => String(index).padStart(2, "0");

/** A store in a folder that this process's manager has claimed. */
export class FolderStore implements Store {
  #folder: string;

  constructor(folder: string) {
    this.#folder = folder;
  }

  async open(): Promise<void> {
    this.#folder = await orStoreError(`cannot use ${this.#folder}`, realpath(this.#folder));
  }

  async openPartition(index: number): Promise<StorePartition> {
    const folder = join(this.#folder, "partitions", nameOf(checkPartition(index)));
    if (opened.has(folder)) throw storeError(`${folder} is open already`);
    opened.add(folder);
    const partition = new FolderPartition(folder, () => opened.delete(folder));
    try {
      await orStoreError(`cannot open ${folder}`, partition.open());
      return partition;
    } catch (error) {
      await partition.close();
      throw error;
    }
  }

  async close(): Promise<void> {}
}
