import { wrongType } from "../../../base/check.js";
import { deferred } from "../../../base/deferred.js";
import { type OldStream, chunksOf } from "../streams.js";

/** What is used of an abstract-blob-store. */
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

/**
 * Tells `keyed` the blob's key, which is the store's to choose. It does so even if `chunks` throws,
 * since a blob store has no way to abandon a write: what was written must be removed.
 */
export async function writeBlob(
  store: BlobStore,
  key: string,
  chunks: AsyncIterable<Uint8Array>,
  keyed: (key: string) => void,
): Promise<void> {
  const written = deferred<string>();
  const stream = store.createWriteStream({ key }, (error, metadata) => {
    if (error) written.reject(error);
    else written.resolve(metadata?.key ?? key);
  });
  let drained = deferred();
  let hasFailed = false as boolean;
  written.promise.catch(() => {
    hasFailed = true;
    drained.resolve();
  });
  stream.on("error", written.reject);
  stream.on("drain", () => drained.resolve());
  try {
    for await (const chunk of chunks) {
      drained = deferred();
      if (!hasFailed && stream.write(Buffer.from(chunk)) === false) await drained.promise;
      if (hasFailed) break;
    }
  } finally {
    if (!hasFailed) stream.end();
    keyed(await written.promise);
  }
}

export async function* readBlob(store: BlobStore, key: string): AsyncGenerator<Uint8Array> {
  for await (const chunk of chunksOf(store.createReadStream({ key }))) {
    // The store in memory gives an empty array for an empty blob.
    const bytes = chunk instanceof Uint8Array ? chunk : Buffer.from(chunk as string);
    if (bytes.length > 0) yield bytes;
  }
}

export function removeBlob(store: BlobStore, key: string): Promise<void> {
  return new Promise((resolve, reject) => {
    store.remove({ key }, (error?: (Error & { code?: string; notFound?: boolean }) | null) => {
      if (!error || error.notFound || error.code === "ENOENT") resolve();
      else reject(error);
    });
  });
}
