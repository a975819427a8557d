import { textEncoder } from "../../base/binary/bytes.js";
import { wrongType } from "../../base/check.js";
import { ignore } from "../../base/async/deferred.js";
import type { StreamSource } from "../../protocol/payload/index.js";

/** A source of bytes that is read on demand, one chunk at a time. */
export interface ChunkReader {
  /** Resolves with the next chunk, or with `undefined` at the end. Calls must not overlap. */
  read(): Promise<Uint8Array | undefined>;
  /** Discards the unread bytes. This method is safe to call at any time. */
  cancel(reason?: unknown): void;
}

/**
 * The single-use streams that already have a reader. A second reader is refused, because each
 * reader would silently get only a part of the data.
 */
const claimedStreams = new WeakSet();

/**
 * Returns a `ChunkReader` for a Node stream, a web stream, a Blob or an async iterable. Throws if
 * the source is already in use.
 */
export function openReader(source: StreamSource): ChunkReader {
  const stream = "stream" in source && "size" in source ? source.stream() : source;
  if ("getReader" in stream) {
    const reader = stream.getReader();
    return {
      read: () => reader.read().then(toBytes),
      cancel: (reason) => void reader.cancel(reason).catch(ignore),
    };
  }
  if (claimedStreams.has(stream) || (stream as { readableEnded?: boolean }).readableEnded) {
    throw new TypeError(
      "a stream can be sent only once, and this one has been sent or read to its end",
    );
  }
  const iterator = (stream as AsyncIterable<unknown>)[Symbol.asyncIterator]();
  // Only Node streams and iterators are single-use. Other iterables restart for each reader.
  if ("pipe" in stream || iterator === (stream as unknown)) claimedStreams.add(stream);
  return {
    read: async () => toBytes(await iterator.next()),
    cancel() {
      // `return()` waits for a pending `next()`, which may never settle, so a Node stream is also
      // destroyed directly.
      (stream as { destroy?: () => void }).destroy?.();
      Promise.resolve(iterator.return?.()).catch(ignore);
    },
  };
}

/** Closes a source that will not be sent, and keeps its errors from going unhandled. */
export function discardSource(source: StreamSource): void {
  try {
    const reader = openReader(source);
    reader.read().catch(ignore);
    reader.cancel();
  } catch {
    // The source is already in use, so its current reader is responsible for closing it.
  }
}

function toBytes({ done, value }: { done?: boolean; value?: unknown }): Uint8Array | undefined {
  if (done) return undefined;
  if (typeof value === "string") return textEncoder.encode(value);
  if (value instanceof ArrayBuffer) return new Uint8Array(value);
  if (ArrayBuffer.isView(value)) {
    return new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
  }
  throw wrongType("each chunk of a stream", "bytes or a string", value);
}
