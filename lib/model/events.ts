import type { JobInfo } from "./job-info.js";
import type { WorkerInfo } from "./queue-info.js";

/**
 * The types of a job's events. `waiting` means that the job is queued again: its delay ended, its
 * worker was lost or released it, or `retry()` was called. `retrying` means that an attempt failed
 * and that another attempt will follow.
 */
export const JOB_EVENTS = [
  "added",
  "waiting",
  "started",
  "progress",
  "retrying",
  "completed",
  "failed",
  "removed",
] as const;

/** Reports a change to a job. */
export interface JobEvent<Failure = unknown> {
  type: (typeof JOB_EVENTS)[number];
  queue: string;
  id: string;
  job: JobInfo<Failure>;
}

/** Reports that a worker has joined or left a queue. */
export interface WorkerEvent {
  type: "workerJoined" | "workerLeft";
  queue: string;
  worker: WorkerInfo;
}

/** Reports that a queue was paused or resumed. */
export interface PauseEvent {
  type: "paused" | "resumed";
  queue: string;
}

/** Marks a gap in the events, because the subscriber fell behind or lost its connection. */
export interface MissedEvent {
  type: "missed";
}

/** Any event that `events()` yields. */
export type QueueEvent<Failure = unknown> =
  JobEvent<Failure> | WorkerEvent | PauseEvent | MissedEvent;
