// A drop-in for proletariat 0.4.5.
//
//   Client ── "requests" queue ──▶ ┐          ┌──▶ Worker
//                                  Desk ── "work" queue
//   old client ── OldClient ─────▶ ┘          └──▶ OldWorker ── old worker
//
// The desk is in the manager, so its options and events cover every job, wherever it came from.

export { Client } from "./client.js";
export type { EachCallback, WorkCallback, WorkDetails, WorkOptions } from "./client.js";
export type { Work } from "./desk.js";
export type { WorkResult } from "./json.js";
export { Manager, type ManagerEvents } from "./manager.js";
export type { ClientOptions, ManagerOptions, WorkerOptions } from "./options.js";
export type { MessageCallback, MessageOptions, PeerEvents } from "./peer.js";
export type { Delivery } from "./protocol.js";
export type { WorkerRecord } from "./roster.js";
export { type RunningWork, Worker, type WorkerEvents, type WorkHandler } from "./worker.js";
