import { join } from "node:path";
import { ignore } from "../../base/async/deferred.js";
import { SlotyardError } from "../../base/errors.js";
import { orStoreError, storeError } from "../failure.js";
import {
  isOwnFolder,
  keepFresh,
  makePrivateFolder,
  removePrivateFolder,
} from "../private-folder.js";
import type { StreamStore } from "../store.js";
import { FileStreams } from "./file-streams.js";
import { OpenFiles } from "./open-files.js";

interface SpoolFolder {
  readonly folder: string;
  readonly files: FileStreams;
  readonly stopTouching: () => void;
}

/**
 * Stores streams in private temporary files, without syncing them. The folder is created at the
 * first write. To survive cleaners of the temporary folder, the files are touched regularly and are
 * also kept open.
 */
export class Spool implements StreamStore {
  readonly #openFiles = new OpenFiles();
  #current: SpoolFolder | undefined;
  #folderCreation: Promise<SpoolFolder> | undefined;
  #isClosed = false;

  async writeStream(id: string, chunks: AsyncIterable<Uint8Array>): Promise<void> {
    this.#checkOpen();
    // A cleaner of the temporary folder may have removed our folder since the last write.
    const current =
      this.#current && isOwnFolder(this.#current.folder)
        ? this.#current
        : await this.#createFolder();
    this.#checkOpen();
    const openFiles = this.#openFiles;
    let isCreated = false as boolean;
    // `FileStreams` creates the file before it asks for the first chunk.
    async function* keepingOpen() {
      isCreated = true;
      await openFiles.keepOpen(id, join(current.folder, id));
      yield* chunks;
    }
    try {
      await current.files.writeStream(id, keepingOpen());
      this.#checkOpen();
    } catch (error) {
      if (isCreated) await openFiles.release(id);
      throw error;
    }
  }

  async *readStream(id: string): AsyncGenerator<Uint8Array> {
    if (!this.#current) throw storeError(`there is no stream ${id}`);
    yield* this.#openFiles.read(id) ?? this.#current.files.readStream(id);
  }

  async removeStream(id: string): Promise<void> {
    await Promise.all([this.#openFiles.release(id), this.#current?.files.removeStream(id)]);
  }

  async listStreams(): Promise<string[]> {
    const named = (await this.#current?.files.listStreams()) ?? [];
    return [...new Set([...named, ...this.#openFiles.ids])];
  }

  /** Removes every stream. A write that is still under way rejects. */
  async close(): Promise<void> {
    this.#isClosed = true;
    await this.#folderCreation?.catch(ignore);
    if (!this.#current) return;
    const { folder, stopTouching } = this.#current;
    stopTouching();
    await Promise.all(this.#openFiles.ids.map((id) => this.#openFiles.release(id)));
    await orStoreError(`cannot remove ${folder}`, removePrivateFolder(folder));
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #createFolder(): Promise<SpoolFolder> {
    return (this.#folderCreation ??= orStoreError(
      "cannot make a temporary folder",
      makePrivateFolder(),
    )
      .then((folder) => {
        this.#current?.stopTouching();
        const files = new FileStreams(folder, { durable: false });
        return (this.#current = { folder, files, stopTouching: keepFresh(folder) });
      })
      .finally(() => (this.#folderCreation = undefined)));
  }

  #checkOpen(): void {
    if (this.#isClosed) throw new SlotyardError("ERR_CLOSED", "this spool is closed");
  }
}
