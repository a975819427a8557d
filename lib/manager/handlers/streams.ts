// Handles the upload and download of streams. Each side sends only as much as the other has given
// it credit for. A stream of any size therefore takes little memory and does not delay other
// frames.

import { type Deferred, deferred } from "../../base/async/deferred.js";
import { SlotyardError } from "../../base/errors.js";
import { NO_BYTES } from "../../base/binary/fields.js";
import { OpaquePayload } from "../../jobs/job/job.js";
import { STREAM_CHUNK, STREAM_WINDOW } from "../../protocol/frames.js";
import { StoreUnavailableError } from "../../store/failure.js";
import type { OpenRequest } from "../session/open-request.js";
import type { HandlerContext } from "./context.js";

/** Lets a transfer wait until a `Feed` frame arrives or its request ends. */
class TransferWakeup {
  hasEnded = false;
  #next: Deferred<void> | undefined;

  constructor(request: OpenRequest) {
    request.onEnd = () => {
      this.hasEnded = true;
      this.notify();
    };
  }

  notify(): void {
    this.#next?.resolve();
  }

  /** Waits until `condition` holds. Throws if the request ends first. */
  async until(condition: () => boolean): Promise<void> {
    while (!this.hasEnded && !condition()) await (this.#next = deferred()).promise;
    if (this.hasEnded) throw new SlotyardError("ERR_CANCELLED", "the transfer was given up");
  }
}

/**
 * Receives a stream. Each `Feed` frame carries a chunk, and an empty one ends the stream. Each
 * partial reply gives the peer credit for that many more bytes.
 */
export async function upload(request: OpenRequest, stored: boolean): Promise<void> {
  const { streams } = request.partition;
  const signal = new TransferWakeup(request);
  const arrived: Uint8Array[] = [];
  let credit = STREAM_WINDOW;
  request.onFeed = (bytes) => {
    // An empty frame costs one byte of credit, so that a peer cannot send any number of them.
    credit -= Math.max(1, bytes.length);
    if (credit < 0) throw new SlotyardError("ERR_PROTOCOL", "an upload has gone past its credit");
    arrived.push(bytes);
    signal.notify();
  };

  async function* chunks() {
    for (let hasEnded = false; !hasEnded;) {
      await signal.until(() => arrived.length > 0);
      hasEnded = arrived.some(({ length }) => length === 0);
      const chunk = arrived.length === 1 ? arrived[0] : Buffer.concat(arrived);
      arrived.length = 0;
      if (chunk.length > 0) yield chunk;
      credit += chunk.length;
      if (!hasEnded) request.part(chunk.length);
    }
  }

  request.part(STREAM_WINDOW);
  const id = await streams.write(chunks(), stored);
  request.completed(new OpaquePayload(NO_BYTES, [id]));
  streams.release([id]);
}

/** Sends a stream, from the byte at `offset` on. */
export async function download(
  request: OpenRequest,
  context: HandlerContext,
  id: string,
  offset: number,
): Promise<void> {
  const { streams } = request.partition;
  streams.check(id);
  streams.hold([id]);
  try {
    await sendChunks(request, context, readThroughOutages(request, context, id), offset);
  } finally {
    streams.release([id]);
  }
  request.acknowledge();
}

/**
 * If a worker's download failed, so would its job. A worker therefore waits for the store's server
 * for as long as this process has the partition.
 */
async function* readThroughOutages(
  request: OpenRequest,
  { hello }: HandlerContext,
  id: string,
): AsyncGenerator<Uint8Array> {
  for (let yielded = 0; ;) {
    let read = 0;
    try {
      for await (const chunk of request.partition.streams.read(id)) {
        read += chunk.length;
        if (read <= yielded) continue;
        yield chunk.subarray(Math.max(0, chunk.length - (read - yielded)));
        yielded = read;
      }
      return;
    } catch (error) {
      const waits = error instanceof StoreUnavailableError && hello.role === "worker";
      if (!waits || !request.isOpen) throw error;
    }
  }
}

/**
 * Sends all but the first `skip` bytes. Each partial reply carries a chunk, and each `Feed` frame
 * gives credit for one more.
 */
export async function sendChunks(
  request: OpenRequest,
  context: HandlerContext,
  chunks: AsyncIterable<Uint8Array>,
  skip = 0,
): Promise<void> {
  const signal = new TransferWakeup(request);
  let credit = STREAM_WINDOW / STREAM_CHUNK;
  request.onFeed = () => {
    credit++;
    signal.notify();
  };
  for await (const chunk of chunks) {
    for (let at = skip; at < chunk.length; at += STREAM_CHUNK) {
      await signal.until(() => credit > 0);
      credit--;
      request.partBytes(chunk.subarray(at, at + STREAM_CHUNK));
      context.checkBackpressure();
    }
    skip = Math.max(0, skip - chunk.length);
  }
}
