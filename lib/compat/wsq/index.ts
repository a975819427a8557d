// A drop-in for wsq 0.2. In a browser, import `slotyard/compat/wsq/client`.

import Client from "./client.js";
import Server from "./server.js";

export { Client, Server };

/** The object that `require` and a default import return. */
const wsqExports = { Client, Server };
export { wsqExports as default, wsqExports as "module.exports" };

export type { ClientEvents, ClientOptions } from "./client.js";
export type { Broadcast, TaskRecord, TaskState, WorkerRecord } from "./shared/events.js";
export type { ClientQueue, ListCallback, QueueEvents } from "./client/queue.js";
export type { ServerEvents, ServerOptions } from "./server.js";
export type { SocketOptions } from "./listener.js";
export type { BlobStore } from "./store/blobs.js";
export type { Callback, Task, TaskEvents, TaskOptions } from "./client/task.js";
export type { WorkerFunction } from "./client/workers.js";
