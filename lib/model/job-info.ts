import type { Fault } from "./fault.js";
import type { JobState } from "./job-states.js";
import type { SentOptions } from "./options/table.js";
import type { JobRef } from "./workflow/dependencies.js";
import type { WaitingFor } from "./workflow/journal.js";

/** What a job says about its kind and its origin. Both a handler and a listing see these. */
export interface JobLabels {
  /** The `name` that the job was submitted with. */
  name?: string | undefined;
  /** The name of the schedule that made the job. */
  schedule?: string | undefined;
  /** The time of the slot for which the schedule made the job, in milliseconds since 1970. */
  scheduledAt?: number | undefined;
  /** The job that made this one with `child` or `children`. */
  parent?: JobRef | undefined;
}

/** Copies the labels that are set in `from`. */
export function copyLabels(to: JobLabels, from: JobLabels): void {
  if (from.name !== undefined) to.name = from.name;
  if (from.schedule !== undefined) to.schedule = from.schedule;
  if (from.scheduledAt !== undefined) to.scheduledAt = from.scheduledAt;
  if (from.parent !== undefined) to.parent = from.parent;
}

/** A snapshot of a job. Its times are in milliseconds since 1970. */
export interface JobInfo<Failure = unknown> extends JobLabels {
  id: string;
  queue: string;
  /** The `group` that the job was submitted with. */
  group?: string | undefined;
  state: JobState;
  /** This is true for a job from `add`, and false for a `run` call. */
  stored: boolean;
  priority: number;
  /** How many of the job's attempts have failed. */
  failures: number;
  /** The last progress that the latest attempt reported, from 0 to 1. */
  progress: number;
  createdAt: number;
  /** What a delayed job is waiting for. */
  waitingFor?: WaitingFor | undefined;
  /** The time at which a delayed job may start, or at which its wait times out. */
  dueAt?: number | undefined;
  finishedAt?: number | undefined;
  /** The id of the worker that is running the job. */
  worker?: string | undefined;
  /** The error that failed the job, or its latest attempt. */
  error?: Failure | undefined;
}

/** A job's error on the wire: the manager's own error, or the encoded value a handler threw. */
export type WireFailure = Fault | Uint8Array;

/** Returns the id of a `run` call that was given no id, from the serial number of its job. */
export function runId(serial: number): string {
  return `run-${serial.toString(36)}`;
}

/** An attempt that a worker began on an earlier connection, and whose outcome it has not sent. */
export interface HeldAttempt {
  readonly token: number;
  readonly serial: number;
  readonly id: string;
  readonly attempt: number;
}

/** The options that a stored job was added with, apart from those that its fields show. */
export type StoredJobOptions = Omit<SentOptions, "name" | "group" | "after" | "trace" | "age">;
