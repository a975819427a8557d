import { ignore } from "../base/async/deferred.js";
import type * as Node from "./platform-node.js";

// A browser page has no heartbeat thread, so the fence needs no shared memory.
export const createFenceMemory: typeof Node.createFenceMemory = () => new Int32Array(2);
export const holdHeartbeatThread: typeof Node.holdHeartbeatThread = () => ignore;
export const watchConnection: typeof Node.watchConnection = () => ignore;

export const workerName: typeof Node.workerName = () => "browser";

export const toStream: typeof Node.toStream = (reader) =>
  new ReadableStream<Uint8Array>(
    {
      async pull(controller) {
        const chunk = await reader.read();
        if (chunk) controller.enqueue(chunk);
        else controller.close();
      },
      cancel: () => reader.cancel(),
    },
    { highWaterMark: 0 },
  );
