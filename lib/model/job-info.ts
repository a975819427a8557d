// What a manager tells of its jobs, queues and workers. Times of day are milliseconds since 1970.

import type { Limits, Reserve } from "./options/item-options.js";
import type { QueueSettings } from "./options/job-options.js";

/** In the order of their numbers in the stored format. */
export const JOB_STATES = ["delayed", "waiting", "running", "completed", "failed"] as const;

/** Where a job is in its life. */
export type JobState = (typeof JOB_STATES)[number];

/** How many of a queue's jobs are in each state. A `run` call counts until it ends. */
export type JobCounts = Record<JobState, number>;

/** A job at one moment. */
export interface JobInfo<Failure = unknown> {
  id: string;
  queue: string;
  state: JobState;
  /** True for a job from `add`, false for a `run` call. */
  stored: boolean;
  priority: number;
  /** How many of its attempts have failed. */
  failures: number;
  /** What its latest attempt last reported, from 0 to 1. */
  progress: number;
  createdAt: number;
  /** When a delayed job may start. */
  dueAt?: number | undefined;
  finishedAt?: number | undefined;
  /** The id of the worker that is running it. */
  worker?: string | undefined;
  /** Why it failed, or why its latest attempt did. */
  error?: Failure | undefined;
}

/** A worker at one moment. */
export interface WorkerInfo {
  id: string;
  /** The worker's `name` option. */
  name: string;
  queue: string;
  concurrency: number;
  reserve: Reserve;
  strictReserve: boolean;
  /** How many of its slots are taken. */
  running: number;
  /** True once it has begun to close, and takes nothing new. */
  closing: boolean;
}

/** A lane of a queue at one moment. */
export interface LaneInfo {
  name: string;
  limits: Limits;
  paused: boolean;
  running: number;
}

/** A histogram of durations in milliseconds. */
export interface Durations {
  /** `counts[i]` were at most `bounds[i]` and above the bound before; the last count is the rest. */
  bounds: readonly number[];
  counts: number[];
  sum: number;
}

/** What has happened in a queue since the process that serves it took it up. */
export interface QueueTotals {
  completed: number;
  failed: number;
  retried: number;
  /** From when a job could have started until it did. */
  waitTime: Durations;
  /** From the start of an attempt until its handler answered. */
  runTime: Durations;
}

/** A queue at one moment. */
export interface QueueInfo {
  name: string;
  paused: boolean;
  counts: JobCounts;
  /** Every setting, defaults included. */
  settings: QueueSettings;
  lanes: LaneInfo[];
  /** How many workers it has, how many slots they have in all, and how many of those are taken. */
  workers: number;
  slots: number;
  busySlots: number;
  totals: QueueTotals;
}

/**
 * `waiting` means waiting again: its delay ended, its worker was lost or handed it back, or it was
 * retried by hand. `retrying` means that an attempt failed and another will follow.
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

/** Something happened to a job. */
export interface JobEvent<Failure = unknown> {
  type: (typeof JOB_EVENTS)[number];
  queue: string;
  id: string;
  job: JobInfo<Failure>;
}

/** A worker came or went. */
export interface WorkerEvent {
  type: "workerJoined" | "workerLeft";
  queue: string;
  worker: WorkerInfo;
}

/** A queue was paused or resumed. */
export interface PauseEvent {
  type: "paused" | "resumed";
  queue: string;
}

/** Events may be missing here, because the subscriber fell behind or lost its connection. */
export interface MissedEvent {
  type: "missed";
}

/** Anything that `events()` yields. */
export type QueueEvent<Failure = unknown> =
  JobEvent<Failure> | WorkerEvent | PauseEvent | MissedEvent;

/** One of the manager's own errors, as it is sent and stored. */
export interface Fault {
  /** An `ErrorCode`, or "TypeError" or "RangeError". */
  code: string;
  message: string;
}

/** A job's error on the wire: the manager's own, or the payload of what a handler threw. */
export type WireFailure = Fault | Uint8Array;

/** The id of a `run` that was given none, from the number that the manager gave it. */
export function runId(serial: number): string {
  return `run-${serial.toString(36)}`;
}

/** An attempt that a worker began on an earlier connection, and has not reported. */
export interface HeldAttempt {
  readonly token: number;
  readonly serial: number;
  readonly id: string;
  readonly attempt: number;
}
