import type { Fault } from "./fault.js";
import type { JobState } from "./job-states.js";

/** A snapshot of a job. Its times are in milliseconds since 1970. */
export interface JobInfo<Failure = unknown> {
  id: string;
  queue: string;
  state: JobState;
  /** This is true for a job from `add`, and false for a `run` call. */
  stored: boolean;
  priority: number;
  /** How many of the job's attempts have failed. */
  failures: number;
  /** The last progress that the latest attempt reported, from 0 to 1. */
  progress: number;
  createdAt: number;
  /** The time at which a delayed job may start. */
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
