// A drop-in for proletariat 0.4.5.
//
//   Client ── "requests" queue ──▶ ┐          ┌──▶ Worker
//                                  Desk ── "work" queue
//   old client ── OldClient ─────▶ ┘          └──▶ OldWorker ── old worker
//
// The desk is in the manager, so its options and events cover every job, wherever it came from.

import { Client } from "./peers/client.js";
import { Manager } from "./manager/manager.js";
import { Worker } from "./peers/worker.js";

export { Client, Manager, Worker };

/** All of the package, for `require` and a default import. */
const proletariatExports = { Client, Manager, Worker };
export { proletariatExports as default, proletariatExports as "module.exports" };

export type { EachCallback, WorkCallback, WorkDetails, WorkOptions } from "./peers/client.js";
export type { Work } from "./manager/job-submitter.js";
export type { WorkResult } from "./json.js";
export type { ManagerEvents } from "./manager/manager.js";
export type { ClientOptions, ManagerOptions, WorkerOptions } from "./options.js";
export type { MessageCallback, MessageOptions, PeerEvents } from "./peers/peer.js";
export type { Delivery } from "./protocol.js";
export type { WorkerRecord } from "./manager/worker-record-tracker.js";
export type { RunningWork, WorkerEvents, WorkHandler } from "./peers/worker.js";
