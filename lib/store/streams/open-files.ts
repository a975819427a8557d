import { type FileHandle, open } from "node:fs/promises";
import { ignore } from "../../base/async/deferred.js";
import { orStoreError, storeError } from "../failure.js";
import { READ_CHUNK_BYTES } from "./file-streams.js";

/** The most files that are kept open, so that many streams cannot use up the process's descriptors. */
const MAX_OPEN_FILES = 256;

interface OpenFile {
  readonly path: string;
  readonly handle: FileHandle;
  /** Counts each reader, and one more until the stream is released. The last user closes it. */
  refCount: number;
}

/** Keeps the files of streams open, so that each can still be read if its name is removed. */
export class OpenFiles {
  readonly #files = new Map<string, OpenFile>();
  #openingCount = 0;

  get ids(): string[] {
    return [...this.#files.keys()];
  }

  /** Does nothing if too many files are open, or if this one cannot be opened. */
  async keepOpen(id: string, path: string): Promise<void> {
    if (this.#files.size + this.#openingCount >= MAX_OPEN_FILES) return;
    this.#openingCount++;
    const handle = await open(path, "r").catch(ignore);
    this.#openingCount--;
    if (handle) this.#files.set(id, { path, handle, refCount: 1 });
  }

  /** The stream's contents, or `undefined` if its file is not kept open. Iterate at once. */
  read(id: string): AsyncGenerator<Uint8Array> | undefined {
    const file = this.#files.get(id);
    return file && readOpenFile(file);
  }

  /** Closes the stream's file, once those who are reading it have finished. */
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
