import { type FileHandle, open, rm, stat } from "node:fs/promises";
import { basename, join } from "node:path";
import { ignore } from "../../base/async/deferred.js";
import { orStoreError, storeError } from "../failure.js";
import { makeFolder, listFolder, syncFolder, unlessMissing } from "../files.js";
import { checkStreamId, isStreamId } from "../identifiers.js";
import type { StreamStore } from "../store.js";
import { readWithChecksums, withChecksums } from "./checksummed-file.js";

export const READ_CHUNK_BYTES = 128 * 1024;

/**
 * Ends the name of a file that has checksums. A file without it is the spool's, or is from format 1.
 * The contents cannot tell the two apart, since damage could make either look like the other.
 */
const CHECKSUMMED_SUFFIX = ".crc";

/** Stores each stream as one file in a folder. */
export class FileStreams implements StreamStore {
  readonly #folder: string;
  /**
   * Whether writes are synced and get checksums. If so, the folder is created on demand; if not, it
   * must exist.
   */
  readonly #isDurable: boolean;
  #folderCreation: Promise<void> | undefined;

  constructor(folder: string, { durable }: { durable: boolean }) {
    this.#folder = folder;
    this.#isDurable = durable;
  }

  async writeStream(id: string, chunks: AsyncIterable<Uint8Array>): Promise<void> {
    const path = this.#isDurable ? this.#checksummedPathOf(id) : this.#pathOf(id);
    const contents = this.#isDurable ? withChecksums(id, chunks) : chunks;
    // Only disk failures become ERR_STORE. An error that `chunks` throws is rethrown unchanged.
    const disk = <T>(work: Promise<T>) => orStoreError(`cannot write the stream ${path}`, work);
    if (this.#isDurable) await disk(this.#makeFolder());
    const file = await disk(open(path, "wx", 0o600));
    try {
      // Unlike `write`, `appendFile` continues after a short write, and so reports a full disk.
      for await (const chunk of contents) await disk(file.appendFile(chunk));
      if (this.#isDurable) await disk(Promise.all([file.datasync(), syncFolder(this.#folder)]));
      await disk(file.close());
    } catch (error) {
      await file.close().catch(ignore);
      await rm(path, { force: true }).catch(ignore);
      throw error;
    }
  }

  async *readStream(id: string): AsyncGenerator<Uint8Array> {
    const paths = this.#pathsOf(id);
    for (const path of paths) {
      const file = await orStoreError(`cannot read the stream ${path}`, unlessMissing(open(path)));
      if (!file) continue;
      try {
        const hasChecksums = path.endsWith(CHECKSUMMED_SUFFIX);
        yield* hasChecksums ? readWithChecksums(id, file, path) : readPlain(file, path);
        return;
      } finally {
        await file.close();
      }
    }
    throw storeError(`cannot read the stream ${paths[0]}: the file is missing`);
  }

  async removeStream(id: string): Promise<void> {
    for (const path of this.#pathsOf(id)) {
      await orStoreError(`cannot remove the stream ${path}`, rm(path, { force: true }));
    }
  }

  async listStreams(): Promise<string[]> {
    const names = await orStoreError(`cannot list ${this.#folder}`, listFolder(this.#folder));
    return names.map((name) => basename(name, CHECKSUMMED_SUFFIX)).filter(isStreamId);
  }

  /** Returns the path of a stream's file, or `undefined` if it has none. */
  async findFile(id: string): Promise<string | undefined> {
    for (const path of this.#pathsOf(id)) if (await unlessMissing(stat(path))) return path;
    return undefined;
  }

  #pathsOf(id: string): string[] {
    return this.#isDurable ? [this.#checksummedPathOf(id), this.#pathOf(id)] : [this.#pathOf(id)];
  }

  #checksummedPathOf(id: string): string {
    return this.#pathOf(id) + CHECKSUMMED_SUFFIX;
  }

  #pathOf(id: string): string {
    return join(this.#folder, checkStreamId(id));
  }

  /**
   * Creates the folder once. All writes await the same promise, so that none is acknowledged while
   * another is still syncing the new folder.
   */
  #makeFolder(): Promise<void> {
    return (this.#folderCreation ??= makeFolder(this.#folder).catch((error: unknown) => {
      this.#folderCreation = undefined;
      throw error;
    }));
  }
}

async function* readPlain(file: FileHandle, path: string): AsyncGenerator<Uint8Array> {
  const disk = <T>(work: Promise<T>) => orStoreError(`cannot read the stream ${path}`, work);
  // The buffer is no larger than the rest of the file, so a small stream pins little memory.
  for (let left = (await disk(file.stat())).size; left > 0;) {
    const buffer = Buffer.allocUnsafeSlow(Math.min(left, READ_CHUNK_BYTES));
    const { bytesRead } = await disk(file.read(buffer));
    if (bytesRead === 0) throw storeError(`the stream ${path} shrank while it was read`);
    left -= bytesRead;
    yield buffer.subarray(0, bytesRead);
  }
}
