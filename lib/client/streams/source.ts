import { wrongType } from "../../base/check.js";
import { ignore } from "../../base/async/deferred.js";
import type { StreamSource } from "../../protocol/payload/index.js";

/** Bytes that are read on demand. */
export interface ChunkReader {
  /** The next chunk, or `undefined` at the end. Calls do not overlap. */
  read(): Promise<Uint8Array | undefined>;
  /** Gives up on the rest. Harmless at any time. */
  cancel(reason?: unknown): void;
}

const chunkEncoder = new TextEncoder();
/** Two readers of one of these would each get a part of it, and neither would know. */
const claimedStreams = new WeakSet();

/** One way to read a Node stream, a web stream, a Blob or an async iterable. Throws if it is taken. */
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
  // Any other iterable starts afresh for each reader.
  if ("pipe" in stream || iterator === (stream as unknown)) claimedStreams.add(stream);
  return {
    read: async () => toBytes(await iterator.next()),
    cancel() {
      // `return` waits behind a `next` that may never end; a Node stream has a quicker way.
      (stream as { destroy?: () => void }).destroy?.();
      Promise.resolve(iterator.return?.()).catch(ignore);
    },
  };
}

/** Closes a source that will not be sent, and keeps its failure from going unhandled. */
export function discardSource(source: StreamSource): void {
  try {
    const reader = openReader(source);
    reader.read().catch(ignore);
    reader.cancel();
  } catch {
    // It is taken, so someone else is seeing to it.
  }
}

function toBytes({ done, value }: { done?: boolean; value?: unknown }): Uint8Array | undefined {
  if (done) return undefined;
  if (typeof value === "string") return chunkEncoder.encode(value);
  if (value instanceof ArrayBuffer) return new Uint8Array(value);
  if (ArrayBuffer.isView(value)) {
    return new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
  }
  throw wrongType("each chunk of a stream", "bytes or a string", value);
}
