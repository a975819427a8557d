import { ignore } from "../../base/async/deferred.js";
import { SlotyardError } from "../../base/errors.js";
import { randomId } from "../../base/random.js";
import type { StreamStore } from "../../store/store.js";

const STORED_ID_PREFIX = "s-";
const SPOOLED_ID_PREFIX = "t-";

/** Returns whether a stream is in the store rather than the spool, as a stored job's must be. */
export const isStoredStream = (id: string): boolean => id.startsWith(STORED_ID_PREFIX);

/**
 * Stores the contents of a partition's streams, with a reference count for each. Jobs, running
 * work, readers and the uploading session hold references. A stream is deleted when its last
 * reference is released.
 */
export class PartitionStreams {
  readonly #store: StreamStore;
  readonly #spool: StreamStore;
  readonly #refCounts = new Map<string, number>();
  readonly #pendingOperations = new Set<Promise<unknown>>();
  #isClosed = false;

  /** `spool` holds the streams of `run` calls, which need not outlive the process. */
  constructor(store: StreamStore, spool: StreamStore) {
    this.#store = store;
    this.#spool = spool;
  }

  /** Writes a new stream, and resolves with its id. The caller must release one reference to it. */
  async write(chunks: AsyncIterable<Uint8Array>, stored: boolean): Promise<string> {
    const id = (stored ? STORED_ID_PREFIX : SPOOLED_ID_PREFIX) + randomId() + randomId();
    await this.#track(this.#storeFor(id).writeStream(id, chunks));
    this.#refCounts.set(id, 1);
    return id;
  }

  /** Reads a stream. The caller must hold a reference to it while reading. */
  read(id: string): AsyncIterable<Uint8Array> {
    return this.#storeFor(id).readStream(id);
  }

  check(id: string): void {
    if (this.#refCounts.has(id)) return;
    throw new SlotyardError("ERR_NOT_FOUND", "the stream is gone, along with its job");
  }

  hold(ids: readonly string[]): void {
    for (let i = 0; i < ids.length; i++) {
      this.#refCounts.set(ids[i], (this.#refCounts.get(ids[i]) ?? 0) + 1);
    }
  }

  release(ids: readonly string[]): void {
    for (let i = 0; i < ids.length; i++) {
      const left = (this.#refCounts.get(ids[i]) ?? 0) - 1;
      if (left > 0) this.#refCounts.set(ids[i], left);
      else if (this.#refCounts.delete(ids[i]) && !this.#isClosed) this.#remove(ids[i]);
    }
  }

  /**
   * Deletes streams that a crash left behind. Call it once all restored jobs hold their streams.
   */
  async removeOrphans(): Promise<void> {
    for (const id of await this.#store.listStreams()) {
      if (!this.#refCounts.has(id)) await this.#store.removeStream(id);
    }
  }

  /** Waits for pending operations, and deletes spooled streams. Stop all uploads first. */
  async close(): Promise<void> {
    while (this.#pendingOperations.size > 0) await Promise.allSettled(this.#pendingOperations);
    this.#isClosed = true;
    for (const id of this.#refCounts.keys()) if (!isStoredStream(id)) this.#remove(id);
    await Promise.allSettled(this.#pendingOperations);
  }

  #storeFor(id: string): StreamStore {
    return isStoredStream(id) ? this.#store : this.#spool;
  }

  #remove(id: string): void {
    // If the removal of a stored stream fails, `removeOrphans` deletes it at the next load.
    this.#track(this.#storeFor(id).removeStream(id)).catch(ignore);
  }

  async #track(work: Promise<void>): Promise<void> {
    this.#pendingOperations.add(work);
    await work.finally(() => this.#pendingOperations.delete(work));
  }
}
