export { type ErrorCode, SlotyardError } from "../base/errors.js";
export type {
  Durations,
  JobCounts,
  JobEvent,
  JobInfo,
  JobState,
  LaneInfo,
  MissedEvent,
  PauseEvent,
  QueueEvent,
  QueueInfo,
  QueueTotals,
  WorkerEvent,
  WorkerInfo,
} from "../model/job-info.js";
export type {
  AddOptions,
  JobOptions,
  ListOptions,
  PageOptions,
  QueueSettings,
  SlotOptions,
} from "../model/options/job-options.js";
export type {
  Backoff,
  GrowingBackoff,
  Limits,
  Rate,
  Reserve,
} from "../model/options/item-options.js";
export type { ClientTlsOptions } from "../protocol/links/link.js";
export type { ReleaseOptions } from "../protocol/messages.js";
export type { Handler } from "./worker/attempt.js";
export type { BatchOptions, RunEachOptions, RunEachResult } from "./queue/batch.js";
export { Client, type ClientOptions } from "./client.js";
export type { EventStream } from "./queue/event-stream.js";
export type { Job } from "./worker/job.js";
export type { QueueLane } from "./queue/lane.js";
export type { ConnectionOptions } from "./options.js";
export type { CloseOptions, PeerEvents, SendOptions } from "./peer.js";
export type { ClearJobsOptions, Page, Queue } from "./queue/queue.js";
export type { WaitOptions } from "./calls/request.js";
export type { RunOptions } from "./calls/run-call.js";
export type { StoredJob, StoredJobEvents } from "./queue/stored-job.js";
export { Worker, type WorkerOptions } from "./worker/worker.js";
