import { wrongType } from "../../../base/check.js";
import { deferred, ignore } from "../../../base/async/deferred.js";
import { type OldStream, chunksOf } from "../shared/streams.js";

/** The methods of an abstract-blob-store that the server uses. */
export interface BlobStore {
  createWriteStream(
    options: { key: string },
    callback: (error?: Error | null, metadata?: { key?: string }) => void,
  ): OldStream & { write(chunk: Buffer): unknown; end(): unknown };
  createReadStream(options: { key: string }): OldStream;
  remove(options: { key: string }, callback: (error?: Error | null) => void): unknown;
}

export function checkBlobStore(value: unknown): BlobStore {
  const store = (value ?? {}) as Record<string, unknown>;
  const methods = [store.createWriteStream, store.createReadStream, store.remove];
  if (methods.every((method) => typeof method === "function")) return value as BlobStore;
  throw wrongType("blobStore", "an abstract-blob-store", value);
}

/** The key that marks an empty stream. No blob is written, as some stores cannot read one back. */
const NO_BLOB = "\0";

/**
 * Writes a blob, and passes its final key, which the store may choose, to `onKey`. `onKey` is
 * called even if `chunks` throws: a blob store cannot abandon a write, so the caller needs the key
 * to remove the partial blob.
 */
export async function writeBlob(
  store: BlobStore,
  key: string,
  chunks: AsyncIterable<Uint8Array>,
  onKey: (key: string) => void,
): Promise<void> {
  let writer: BlobWriter | undefined;
  try {
    for await (const chunk of chunks) {
      if (chunk.length > 0) await (writer ??= new BlobWriter(store, key)).write(chunk);
    }
  } finally {
    onKey(writer ? await writer.end() : NO_BLOB);
  }
}

export async function* readBlob(store: BlobStore, key: string): AsyncGenerator<Uint8Array> {
  if (key === NO_BLOB) return;
  for await (const chunk of chunksOf(store.createReadStream({ key }))) {
    yield chunk instanceof Uint8Array ? chunk : Buffer.from(chunk as string);
  }
}

export function removeBlob(store: BlobStore, key: string): Promise<void> {
  return new Promise((resolve, reject) => {
    if (key === NO_BLOB) return resolve();
    store.remove({ key }, (error?: (Error & { code?: string; notFound?: boolean }) | null) => {
      if (!error || error.notFound || error.code === "ENOENT") resolve();
      else reject(error);
    });
  });
}

/** Wraps a blob store's write stream in promises, and respects its backpressure. */
class BlobWriter {
  readonly #stream: ReturnType<BlobStore["createWriteStream"]>;
  readonly #key = deferred<string>();
  #wake = ignore;
  #hasFailed = false;

  constructor(store: BlobStore, key: string) {
    this.#key.promise.catch(() => {
      this.#hasFailed = true;
      this.#wake();
    });
    this.#stream = store.createWriteStream({ key }, (error, metadata) => {
      if (error) this.#key.reject(error);
      else this.#key.resolve(metadata?.key ?? key);
    });
    this.#stream.on("error", this.#key.reject);
    this.#stream.on("drain", () => this.#wake());
  }

  async write(chunk: Uint8Array): Promise<void> {
    await new Promise<void>((resolve) => {
      this.#wake = resolve;
      if (this.#hasFailed || this.#stream.write(Buffer.from(chunk)) !== false) resolve();
    });
    if (this.#hasFailed) await this.#key.promise;
  }

  /** Ends the stream, and resolves with the blob's key. */
  end(): Promise<string> {
    if (!this.#hasFailed) this.#stream.end();
    return this.#key.promise;
  }
}
