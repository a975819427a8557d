import { existsSync } from "node:fs";
import { rm } from "node:fs/promises";
import { ignore } from "../base/deferred.js";
import { SlotyardError } from "../base/errors.js";
import { orStoreError, storeError } from "./failure.js";
import { FileStreams } from "./file-streams.js";
import { makePrivateFolder } from "./private-folder.js";
import type { StreamStore } from "./store.js";

interface Place {
  readonly folder: string;
  readonly files: FileStreams;
}

/** Stream contents in private temporary files, unsynced. It touches no disk until first written. */
export class Spool implements StreamStore {
  #place: Place | undefined;
  #making: Promise<Place> | undefined;
  #closed = false;

  async writeStream(id: string, chunks: AsyncIterable<Uint8Array>): Promise<void> {
    this.#checkOpen();
    // A system that cleans its temporary folder may remove ours while it lies idle.
    const place = this.#place && existsSync(this.#place.folder) ? this.#place : await this.#make();
    this.#checkOpen();
    await place.files.writeStream(id, chunks);
    this.#checkOpen();
  }

  async *readStream(id: string): AsyncGenerator<Uint8Array> {
    if (!this.#place) throw storeError(`there is no stream ${id}`);
    yield* this.#place.files.readStream(id);
  }

  async removeStream(id: string): Promise<void> {
    await this.#place?.files.removeStream(id);
  }

  async listStreams(): Promise<string[]> {
    return (await this.#place?.files.listStreams()) ?? [];
  }

  /** Removes every stream. A write that is still under way rejects. */
  async close(): Promise<void> {
    this.#closed = true;
    await this.#making?.catch(ignore);
    if (!this.#place) return;
    const { folder } = this.#place;
    // A write that has just begun may add its file while the folder is being emptied.
    const removal = rm(folder, { recursive: true, force: true, maxRetries: 3 });
    await orStoreError(`cannot remove ${folder}`, removal);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #make(): Promise<Place> {
    return (this.#making ??= orStoreError("cannot make a temporary folder", makePrivateFolder())
      .then((folder) => {
        return (this.#place = { folder, files: new FileStreams(folder, { durable: false }) });
      })
      .finally(() => (this.#making = undefined)));
  }

  #checkOpen(): void {
    if (this.#closed) throw new SlotyardError("ERR_CLOSED", "this spool is closed");
  }
}
