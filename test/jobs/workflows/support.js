import { MemoryStore } from "../../../dist/store/memory.js";
import { openClient, startManager, startWorker } from "../../support/jobs.js";
import { KeyedStore } from "../../support/keyed-store.js";
import { JOB_KEY } from "../../support/workflows.js";

/** A {@link KeyedStore} for each partition. `onWrite` is called before each write to any of them. */
export class PartitionedStore extends MemoryStore {
  volatile = false;
  onWrite = () => {};

  constructor(parts = Array.from({ length: 64 }, (_, index) => new KeyedStore(new Map(), index))) {
    super();
    this.parts = parts;
    for (const part of parts) part.beforeWrite = (changes) => this.onWrite(changes);
  }

  /** Returns a store with what this one holds now, as a crash would leave it. */
  copy() {
    return new PartitionedStore(this.parts.map((part) => part.copy()));
  }

  get jobKeys() {
    return this.parts.flatMap((part) => part.keys("")).filter((key) => JOB_KEY.test(key));
  }

  get writtenBytes() {
    return this.parts.reduce((sum, part) => sum + part.writtenBytes, 0);
  }

  openPartition(index) {
    return this.parts[index].openPartition(index);
  }
}

/** Starts a manager on `store`, and returns it with a client and a way to start workers. */
export async function serve(store, options) {
  const manager = await startManager({ store, ...options });
  const work = (queue, handler, more) => startWorker(queue, handler, { manager, ...more });
  return { manager, client: openClient({ manager }), work };
}
