import { checkPartition } from "./identifiers.js";
import type { Store, StorePartition, StoreRecord } from "./store.js";
import { Spool } from "./streams/spool.js";

/**
 * The store for jobs that need not outlive their manager. The manager already has every job in
 * memory, so this store discards records. It keeps only stream contents, in temporary files.
 */
export class MemoryStore implements Store {
  readonly volatile = true;

  async open(): Promise<void> {}

  openPartition(index: number): Promise<StorePartition> {
    return Promise.resolve(index)
      .then(checkPartition)
      .then(() => new MemoryPartition());
  }

  async close(): Promise<void> {}
}

class MemoryPartition extends Spool implements StorePartition {
  async *load(): AsyncGenerator<StoreRecord[]> {}

  async write(): Promise<void> {}
}
