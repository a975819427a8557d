import { realpath } from "node:fs/promises";
import { join } from "node:path";
import { orStoreError } from "../failure.js";
import { checkPartition } from "../identifiers.js";
import type { Store, StorePartition } from "../store.js";
import { FreeSpaceTracker } from "./free-space.js";
import { FolderPartition } from "./partition.js";

/** A store in a local folder, which the manager must first lock with `claimFolder`. */
export class FolderStore implements Store {
  #folder: string;
  readonly #space: FreeSpaceTracker;

  constructor(folder: string) {
    this.#folder = folder;
    this.#space = new FreeSpaceTracker(folder);
  }

  async open(): Promise<void> {
    this.#folder = await orStoreError(`cannot use ${this.#folder}`, realpath(this.#folder));
  }

  async openPartition(index: number): Promise<StorePartition> {
    const name = String(checkPartition(index)).padStart(2, "0");
    return FolderPartition.open(join(this.#folder, "partitions", name), this.#space);
  }

  async close(): Promise<void> {}
}
