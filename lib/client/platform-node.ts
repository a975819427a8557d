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

/** A stream that asks nothing of `reader` until it is read. */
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
  // A handler that has left a stream half read is not listening when its attempt ends.
  return stream.on("error", ignore);
}
