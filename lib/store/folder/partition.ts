import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { ignore } from "../../base/deferred.js";
import { storeError } from "../failure.js";
import { FileStreams } from "../file-streams.js";
import { makeFolder, namesIn } from "../files.js";
import { escapeKey, unescapeKey } from "../names.js";
import type { StoreChange, StorePartition, StoreRecord } from "../store.js";
import { seal, unseal } from "./checksum.js";
import { type Level, openLevel } from "./level.js";

export class FolderPartition extends FileStreams implements StorePartition {
  readonly #path: string;
  #onClose: (() => void) | undefined;
  #level: Level | undefined;

  constructor(folder: string, onClose: () => void) {
    super(join(folder, "streams"), { durable: true });
    this.#path = join(folder, "records");
    this.#onClose = onClose;
  }

  async open(): Promise<void> {
    if ((await namesIn(this.#path)).length > 0) await this.#connect();
  }

  async *load(): AsyncGenerator<StoreRecord[]> {
    if (!this.#level) return;
    const iterator = this.#level.iterator({ highWaterMarkBytes: 1 << 20 });
    try {
      for (let entries; (entries = await iterator.nextv(4096)).length > 0;) {
        yield entries.map(([key, sealed]) => {
          const value = unseal(key, sealed);
          if (!value) throw storeError(`${this.#path} is damaged`);
          return [unescapeKey(key), value];
        });
      }
    } finally {
      await iterator.close();
    }
  }

  async write(changes: readonly StoreChange[]): Promise<void> {
    try {
      const batch = (this.#level ?? (await this.#connect())).batch();
      for (const [given, value] of changes) {
        const key = escapeKey(given);
        if (value) batch.put(key, seal(key, value));
        else batch.del(key);
      }
      await batch.write({ sync: true });
    } catch (error) {
      await this.#level?.close().catch(ignore);
      this.#level = undefined;
      throw storeError(`cannot write to ${this.#path}`, error);
    }
  }

  async close(): Promise<void> {
    await this.#level?.close();
    this.#onClose?.();
    this.#onClose = undefined;
  }

  async #connect(): Promise<Level> {
    await makeFolder(this.#path);
    for (const end = performance.now() + 10_000; performance.now() < end; await sleep(25)) {
      this.#level = await openLevel(this.#path, { cacheSize: 0, writeBufferSize: 2 << 20 });
      if (this.#level) return this.#level;
    }
    throw storeError(`another process still has ${this.#path} open`);
  }
}
