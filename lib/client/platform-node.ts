import { hostname } from "node:os";
import { Readable } from "node:stream";
import { ignore } from "../base/async/deferred.js";
import type { ChunkReader } from "./streams/source.js";

export {
  createFenceMemory,
  holdHeartbeatThread,
  watchConnection,
} from "./worker/heartbeat-thread.js";

export function workerName(): string {
  return `${hostname()}:${process.pid}`;
}

/** Wraps `reader` in a Node stream, which does not call `reader` until the stream is read. */
export function toStream(reader: ChunkReader): object {
  const stream = new Readable({
    read() {
      reader.read().then(
        (chunk) => this.push(chunk ?? null),
        (error: unknown) => this.destroy(error as Error),
      );
    },
    destroy(error, done) {
      reader.cancel();
      done(error);
    },
  });
  // When an attempt ends, its half-read streams fail. The handler may have no `error` listener on
  // them, and an unhandled `error` event would crash the process.
  return stream.on("error", ignore);
}
