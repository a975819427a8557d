// A drop-in for proletariat 0.4.5.
//
// An "old" client or worker is a program that uses the original package and its wire protocol (see
// old/). A "new" one uses this drop-in's `Client` or `Worker` (see peers/), which speak slotyard's
// protocol. "Peer" means any client or worker. Jobs flow like this:
//
//   Client ── REQUEST_QUEUE ──┐                              ┌─▶ Worker
//                             ├─▶ JobSubmitter ─▶ WORK_QUEUE ┤
//   old client ── OldClient ──┘                              └─▶ OldWorker ─▶ old worker
//
// `JobSubmitter` runs in the manager, so the manager's options and events cover every job,
// whichever kind of client pushed it.

import { Client } from "./peers/client.js";
import { Manager } from "./manager/manager.js";
import { Worker } from "./peers/worker.js";

export { Client, Manager, Worker };

/** The object that `require` and a default import return. */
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
