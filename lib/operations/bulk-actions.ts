// These functions apply one action to many jobs. A job that the action does not apply to when its
// turn comes is skipped. The jobs are changed oldest first, so retried jobs keep their order.

import { SlotyardError, hasCode } from "../base/errors.js";
import type { Queue } from "../client/queue/queue.js";
import type { StoredJob } from "../client/queue/stored-job.js";
import type { JobAction } from "../model/job-actions.js";
import { notFoundError } from "../model/names.js";
import { type JobFilter, type ScanProgress, type ScanRange, scanJobs } from "./job-scan.js";

/** A job that was left as it was, with the reason. */
export interface SkippedJob {
  id: string;
  error: SlotyardError;
}

/** Returns the form in which the command and the HTTP API report a skipped job. */
export function describeSkipped({ id, error: { code, message } }: SkippedJob) {
  return { id, code, message };
}

/** Each of these rejects with `ERR_NOT_FOUND` or `ERR_WRONG_STATE` if it changes nothing. */
const APPLY: Record<JobAction, (job: StoredJob) => Promise<void>> = {
  retry: (job) => job.retry(),
  async promote(job) {
    if (!(await job.promote())) throw wrongState(job, "is not waiting for a time");
  },
  async cancel(job) {
    if (!(await job.cancel())) throw wrongState(job, "has ended already");
  },
  async remove(job) {
    if (!(await job.remove())) throw notFoundError(job.queue, "job", job.id);
  },
};

export async function applyToIds(
  queue: Queue,
  action: JobAction,
  ids: readonly string[],
): Promise<{ changed: number; skipped: SkippedJob[] }> {
  const unique = [...new Set(ids)];
  const jobs = await Promise.all(unique.map((id) => queue.get(id)));
  const errors = await Promise.all(
    jobs.map(async (job, i) =>
      job ? tryApply(action, job) : notFoundError(queue.name, "job", unique[i]),
    ),
  );
  const skipped = errors.flatMap((error, i) => (error ? [{ id: unique[i], error }] : []));
  return { changed: unique.length - skipped.length, skipped };
}

export async function applyToMatches(
  queue: Queue,
  action: JobAction,
  filter: JobFilter,
  range: ScanRange,
  /** Is called after each page. If it throws, no further job is changed. */
  onProgress: (progress: ScanProgress) => void,
): Promise<ScanProgress & { changed: number }> {
  let [changed, last] = [0, undefined as ScanProgress | undefined];
  for await (const { jobs, progress } of scanJobs(queue, filter, range)) {
    const errors = await Promise.all(jobs.map((job) => tryApply(action, job)));
    changed += errors.filter((error) => !error).length;
    onProgress((last = progress));
  }
  return { changed, ...(last as ScanProgress) };
}

/** Resolves with the reason if the action does not apply to the job. */
async function tryApply(action: JobAction, job: StoredJob): Promise<SlotyardError | undefined> {
  try {
    await APPLY[action](job);
    return undefined;
  } catch (error) {
    if (hasCode(error, "ERR_NOT_FOUND") || hasCode(error, "ERR_WRONG_STATE")) return error;
    // A retry is refused in this way if one of the job's lanes has been removed.
    if (error instanceof RangeError) return wrongState(job, `cannot run: ${error.message}`);
    throw error;
  }
}

function wrongState({ id }: StoredJob, reason: string): SlotyardError {
  return new SlotyardError("ERR_WRONG_STATE", `the job ${JSON.stringify(id)} ${reason}`);
}
