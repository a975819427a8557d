import { type FileHandle, open } from "node:fs/promises";
import { ignore } from "../../base/async/deferred.js";
import { orStoreError, storeError } from "../failure.js";
import { READ_CHUNK_BYTES } from "./file-streams.js";

/** The limit on open files, so that many streams cannot use up the process's descriptors. */
const MAX_OPEN_FILES = 256;

interface OpenFile {
  readonly path: string;
  readonly handle: FileHandle;
  /** The number of readers, plus one until the stream is released. The file is closed at zero. */
  refCount: number;
}

/**
 * Keeps the files of streams open, so that a stream can still be read after its file is unlinked.
 */
export class OpenFiles {
  readonly #files = new Map<string, OpenFile>();
  #openingCount = 0;

  get ids(): string[] {
    return [...this.#files.keys()];
  }

  /** Opens a stream's file. Does nothing if too many files are open, or if opening fails. */
  async keepOpen(id: string, path: string): Promise<void> {
    if (this.#files.size + this.#openingCount >= MAX_OPEN_FILES) return;
    this.#openingCount++;
    const handle = await open(path, "r").catch(ignore);
    this.#openingCount--;
    if (handle) this.#files.set(id, { path, handle, refCount: 1 });
  }

  /**
   * Returns the stream's contents, or `undefined` if its file is not kept open. The caller must
   * start iterating at once, because only then does it count as a reader.
   */
  read(id: string): AsyncGenerator<Uint8Array> | undefined {
    const file = this.#files.get(id);
    return file && readOpenFile(file);
  }

  /** Closes the stream's file as soon as its current readers have finished. */
  async release(id: string): Promise<void> {
    const file = this.#files.get(id);
    this.#files.delete(id);
    if (file) await dropReference(file);
  }
}

async function* readOpenFile(file: OpenFile): AsyncGenerator<Uint8Array> {
  const { path, handle } = file;
  const failure = `cannot read the stream ${path}`;
  file.refCount++;
  try {
    const { size } = await orStoreError(failure, handle.stat());
    // Readers share the descriptor, so each keeps a position of its own.
    for (let position = 0; position < size;) {
      const buffer = Buffer.allocUnsafeSlow(Math.min(size - position, READ_CHUNK_BYTES));
      const { bytesRead } = await orStoreError(failure, handle.read({ buffer, position }));
      if (bytesRead === 0) throw storeError(`${failure}: it has shrunk`);
      position += bytesRead;
      yield buffer.subarray(0, bytesRead);
    }
  } finally {
    await dropReference(file);
  }
}

async function dropReference(file: OpenFile): Promise<void> {
  if (--file.refCount === 0) await file.handle.close().catch(ignore);
}
