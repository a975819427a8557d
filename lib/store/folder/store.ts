import { realpath } from "node:fs/promises";
import { orStoreError } from "../failure.js";
import { checkPartition } from "../identifiers.js";
import type { Store, StorePartition } from "../store.js";
import { FreeSpaceTracker } from "./free-space.js";
import { FolderPartition } from "./partition.js";
import { partitionPaths } from "./paths.js";
import { Scrubber } from "./scrubber.js";

/** A store in a local folder, which the manager must first lock with `claimFolder`. */
export class FolderStore implements Store {
  #folder: string;
  readonly #space: FreeSpaceTracker;
  readonly #scrubber = new Scrubber();

  constructor(folder: string) {
    this.#folder = folder;
    this.#space = new FreeSpaceTracker(folder);
  }

  async open(): Promise<void> {
    this.#folder = await orStoreError(`cannot use ${this.#folder}`, realpath(this.#folder));
  }

  async openPartition(index: number): Promise<StorePartition> {
    const paths = partitionPaths(this.#folder, checkPartition(index));
    return FolderPartition.open(paths, this.#space, this.#scrubber);
  }

  async close(): Promise<void> {}
}
