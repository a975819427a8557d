import { SlotyardError } from "../../base/errors.js";
import { isOwnError } from "../../base/received-errors.js";
import type { JobInfo } from "../../model/job-info.js";

/**
 * Returns a job's error as the API shows it. Slotyard's own errors lose their stack, which would
 * only point into the `Client` in this process.
 */
export function toApiFailure(error: unknown): unknown {
  if (!isOwnError(error)) return error;
  const { name, message } = error;
  return { name, message, code: error instanceof SlotyardError ? error.code : undefined };
}

/** Returns a job as the API shows it. */
export function toApiJob(job: JobInfo): Omit<JobInfo, "stored"> {
  const { id, queue, state, priority, failures, progress } = job;
  const { name, group, schedule, scheduledAt, createdAt, dueAt, finishedAt, worker } = job;
  const { waitingFor, parent } = job;
  const error = toApiFailure(job.error);
  return {
    id,
    queue,
    name,
    group,
    schedule,
    scheduledAt,
    parent,
    state,
    waitingFor,
    priority,
    failures,
    progress,
    createdAt,
    dueAt,
    finishedAt,
    worker,
    error,
  };
}
