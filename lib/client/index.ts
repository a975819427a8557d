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
} from "../base/job-info.js";
export type {
  AddOptions,
  JobOptions,
  ListOptions,
  PageOptions,
  QueueSettings,
  SlotOptions,
} from "../base/job-options.js";
export type { Backoff, GrowingBackoff, Limits, Rate, Reserve } from "../base/options.js";
export type { ClientTlsOptions } from "../protocol/link.js";
export type { ReleaseOptions } from "../protocol/messages.js";
export type { Handler } from "./attempt.js";
export type { BatchOptions, RunEachOptions, RunEachResult } from "./batch.js";
export { Client, type ClientOptions } from "./client.js";
export type { EventStream } from "./event-stream.js";
export type { Job } from "./job.js";
export type { QueueLane } from "./lane.js";
export type { ConnectionOptions } from "./options.js";
export type { CloseOptions, PeerEvents, SendOptions } from "./peer.js";
export type { ClearJobsOptions, Page, Queue } from "./queue.js";
export type { WaitOptions } from "./request.js";
export type { RunOptions } from "./run-call.js";
export type { StoredJob, StoredJobEvents } from "./stored-job.js";
export { Worker, type WorkerOptions } from "./worker.js";
