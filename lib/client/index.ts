export { type ErrorCode, SlotyardError } from "../base/errors.js";
export { FatalError, RetryError, type RetryErrorOptions } from "../base/handler-errors.js";
export type {
  Durations,
  LaneInfo,
  QueueInfo,
  QueueTotals,
  WorkerInfo,
} from "../model/queue-info.js";
export type { JobCounts, JobState } from "../model/job-states.js";
export type {
  JobEvent,
  MissedEvent,
  PauseEvent,
  QueueEvent,
  WorkerEvent,
} from "../model/events.js";
export type { AttemptInfo, LogLine } from "../model/job-history.js";
export type { JobInfo, StoredJobOptions } from "../model/job-info.js";
export type { AddOptions, JobOptions, QueueSettings, SlotOptions } from "../model/options/table.js";
export type { AnyPageOptions, ListOptions, PageCursor, PageOptions } from "../model/page-query.js";
export type { Backoff, GrowingBackoff, Rate, Reserve } from "../model/options/values.js";
export type { Limits } from "../model/options/table.js";
export type { ClientTlsOptions } from "../protocol/links/link.js";
export type { ReleaseOptions } from "../model/release.js";
export type { ScheduledJobOptions, ScheduleInfo, ScheduleOptions } from "../model/schedule.js";
export type { BatchHandler, BatchLimits, BatchResults } from "./worker/batch-executor.js";
export type { Handler, HandlerMap } from "./worker/handlers.js";
export type { JobDefaults } from "./queue/job-submitter.js";
export type { Telemetry } from "./telemetry.js";
export type { BatchOptions, RunEachOptions, RunEachResult } from "./queue/batch.js";
export { Client, type ClientOptions } from "./client.js";
export type { EventStream } from "./queue/event-stream.js";
export type { Job } from "./worker/job.js";
export type { QueueLane } from "./queue/lane.js";
export type { ConnectionOptions } from "./options.js";
export type { CloseOptions, PeerEvents, SendOptions } from "./peer.js";
export type { GroupCounts, GroupDetails, GroupInfo } from "../model/group-info.js";
export type { GroupLimits } from "../model/options/table.js";
export type { Debounce, DebounceTimes } from "../model/options/values.js";
export type { ClearJobsOptions } from "./queue/clear-options.js";
export type { QueueGroup } from "./queue/group.js";
export type { Page } from "./queue/pages.js";
export type { Queue, QueueOptions } from "./queue/queue.js";
export type { WaitOptions } from "./calls/request.js";
export type { RunOptions } from "./calls/run-call.js";
export type { StoredJob, StoredJobEvents } from "./queue/stored-job.js";
export {
  type BatchWorkerOptions,
  Worker,
  type WorkerEvents,
  type WorkerOptions,
} from "./worker/worker.js";
export type { AfterFailure, Dependency, JobRef } from "../model/workflow/dependencies.js";
export type { WaitingFor } from "../model/workflow/journal.js";
export type { StepType } from "../model/workflow/step-table.js";
export type { ChildOptions } from "./workflow/new-children.js";
export type { ChildInfo, DependencyInfo, StepInfo } from "./workflow/step-info.js";
export type { WaitForOptions } from "./workflow/step-runner.js";
