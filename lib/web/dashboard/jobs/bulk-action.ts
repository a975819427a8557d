// A bulk action is a series of short requests, so that the page can show progress and can stop.

import type { JobAction } from "../../../model/job-actions.js";
import type { JobState } from "../../../model/job-states.js";
import { fetchJson, queueUrl } from "../api.js";
import type { JobFilters } from "../location.js";

const COUNTED_PER_REQUEST = 50_000;
const CHANGED_PER_REQUEST = 2000;

/** The jobs that an action is for: those that are ticked, or else all that match. */
export type JobSet = { ids: readonly string[] } | (JobFilters & { state: JobState });

interface ScanAnswer {
  examined: number;
  total: number;
  until?: number;
  next?: number | null;
}

export interface CountedJobs {
  count: number;
  /** This keeps the action from touching any job that was added after the count. */
  until: number | undefined;
}

/** `onProgress` gets the share of the jobs that have been examined, from 0 to 1. */
export async function countJobs(
  queue: string,
  jobs: JobSet,
  signal: AbortSignal,
  onProgress: (share: number) => void,
): Promise<CountedJobs> {
  if ("ids" in jobs) return { count: jobs.ids.length, until: undefined };
  let [count, examined] = [0, 0];
  for (let range = {}; ;) {
    const url = queueUrl(queue, "/matches", {
      ...jobs,
      ...range,
      maxExamined: COUNTED_PER_REQUEST,
    });
    const answer = await fetchJson<ScanAnswer & { count: number }>("GET", url, { signal });
    const { until, next } = answer;
    count += answer.count;
    if (next === null) return { count, until };
    onProgress(Math.min(1, (examined += answer.examined) / answer.total));
    range = { until, after: next };
  }
}

/**
 * `onProgress` gets the number of jobs that have been changed. `signal` stops the action after the
 * request that is under way, so that the number stays exact.
 */
export async function applyAction(
  queue: string,
  action: JobAction,
  jobs: JobSet & { until?: number | undefined },
  signal: AbortSignal,
  onProgress: (changed: number) => void,
): Promise<void> {
  const url = queueUrl(queue, `/${action}`);
  let changed = 0;
  for (let after: number | undefined; !signal.aborted;) {
    const json =
      "ids" in jobs ? { ids: jobs.ids } : { ...jobs, after, maxExamined: CHANGED_PER_REQUEST };
    const answer = await fetchJson<ScanAnswer & { changed: number }>("POST", url, { json });
    onProgress((changed += answer.changed));
    if ((after = answer.next ?? undefined) === undefined) return;
  }
}
