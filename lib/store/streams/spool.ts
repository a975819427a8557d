import { join } from "node:path";
import { ignore } from "../../base/async/deferred.js";
import { SlotyardError } from "../../base/errors.js";
import { orStoreError, storeError } from "../failure.js";
import { FileStreams } from "./file-streams.js";
import { OpenFiles } from "./open-files.js";
import {
  isOwnFolder,
  keepFresh,
  makePrivateFolder,
  removePrivateFolder,
} from "../private-folder.js";
import type { StreamStore } from "../store.js";

interface Place {
  readonly folder: string;
  readonly files: FileStreams;
  readonly stopTouching: () => void;
}

/**
 * Stream contents in private temporary files, unsynced. It touches no disk until first written.
 * The files are kept looking new, against a cleaner that goes by age, and are kept open, against one
 * that removes everything.
 */
export class Spool implements StreamStore {
  readonly #open = new OpenFiles();
  #place: Place | undefined;
  #making: Promise<Place> | undefined;
  #closed = false;

  async writeStream(id: string, chunks: AsyncIterable<Uint8Array>): Promise<void> {
    this.#checkOpen();
    // A system that cleans its temporary folder may remove ours while it lies idle.
    const place = this.#place && isOwnFolder(this.#place.folder) ? this.#place : await this.#make();
    this.#checkOpen();
    const open = this.#open;
    let isCreated = false as boolean;
    // The file exists by the time that its first chunk is asked for.
    async function* keepingOpen() {
      isCreated = true;
      await open.keep(id, join(place.folder, id));
      yield* chunks;
    }
    try {
      await place.files.writeStream(id, keepingOpen());
      this.#checkOpen();
    } catch (error) {
      if (isCreated) await open.release(id);
      throw error;
    }
  }

  async *readStream(id: string): AsyncGenerator<Uint8Array> {
    if (!this.#place) throw storeError(`there is no stream ${id}`);
    yield* this.#open.read(id) ?? this.#place.files.readStream(id);
  }

  async removeStream(id: string): Promise<void> {
    await Promise.all([this.#open.release(id), this.#place?.files.removeStream(id)]);
  }

  async listStreams(): Promise<string[]> {
    const named = (await this.#place?.files.listStreams()) ?? [];
    return [...new Set([...named, ...this.#open.ids])];
  }

  /** Removes every stream. A write that is still under way rejects. */
  async close(): Promise<void> {
    this.#closed = true;
    await this.#making?.catch(ignore);
    if (!this.#place) return;
    const { folder, stopTouching } = this.#place;
    stopTouching();
    await Promise.all(this.#open.ids.map((id) => this.#open.release(id)));
    await orStoreError(`cannot remove ${folder}`, removePrivateFolder(folder));
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #make(): Promise<Place> {
    return (this.#making ??= orStoreError("cannot make a temporary folder", makePrivateFolder())
      .then((folder) => {
        this.#place?.stopTouching();
        const files = new FileStreams(folder, { durable: false });
        return (this.#place = { folder, files, stopTouching: keepFresh(folder) });
      })
      .finally(() => (this.#making = undefined)));
  }

  #checkOpen(): void {
    if (this.#closed) throw new SlotyardError("ERR_CLOSED", "this spool is closed");
  }
}
