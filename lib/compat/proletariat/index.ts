// A drop-in for proletariat 0.4.5.
//
//   Client ── "requests" queue ──▶ ┐          ┌──▶ Worker
//                                  Desk ── "work" queue
//   old client ── OldClient ─────▶ ┘          └──▶ OldWorker ── old worker
//
// The desk is in the manager, so its options and events cover every job, wherever it came from.

import { Client } from "./client.js";
import { Manager } from "./manager.js";
import { Worker } from "./worker.js";

export { Client, Manager, Worker };

/** All of the package, for `require` and a default import. */
const proletariatExports = { Client, Manager, Worker };
export { proletariatExports as default, proletariatExports as "module.exports" };

export type { EachCallback, WorkCallback, WorkDetails, WorkOptions } from "./client.js";
export type { Work } from "./desk.js";
export type { WorkResult } from "./json.js";
export type { ManagerEvents } from "./manager.js";
export type { ClientOptions, ManagerOptions, WorkerOptions } from "./options.js";
export type { MessageCallback, MessageOptions, PeerEvents } from "./peer.js";
export type { Delivery } from "./protocol.js";
export type { WorkerRecord } from "./roster.js";
export type { RunningWork, WorkerEvents, WorkHandler } from "./worker.js";
