// A scan goes through a queue's stored jobs a page at a time. It can stop after any number of jobs
// and go on from there later, which lets a caller with short requests show progress.

import { checkInteger, checkLimit, checkString } from "../base/check.js";
import type { Queue } from "../client/queue/queue.js";
import type { StoredJob } from "../client/queue/stored-job.js";
import {
  type AnyPageOptions,
  type ListOptions,
  MAX_PAGE_LENGTH,
  type PageCursor,
  checkPageOptions,
} from "../model/page-query.js";
import { errorGroupOf, errorSummary } from "./error-summary.js";

/** No request to a manager reads more jobs than this. */
const MAX_EXAMINED_PER_REQUEST = 20_000;

/** Selects the jobs for which all the given fields hold. */
export interface JobFilter extends Omit<ListOptions, "order"> {
  /** A text that the job's latest error contains, in any case. */
  error?: string | undefined;
  /** The name that {@link errorGroupOf} gives the job's latest error. */
  errorGroup?: string | undefined;
}

export const FILTER_FIELDS = ["state", "name", "group", "error", "errorGroup"] as const;

/** The part of a queue that one call of a scan covers. */
export interface ScanRange {
  /** The `next` of the previous call. */
  after?: number | undefined;
  /** The `until` of an earlier call. The jobs that were added after that call are left out. */
  until?: number | undefined;
  /** The call ends once it has examined about this many jobs. */
  maxExamined?: number | undefined;
}

export const RANGE_FIELDS = ["after", "until", "maxExamined"] as const;

/** How far a scan has come. */
export interface ScanProgress {
  /** How many jobs this call has examined, including those that did not match. */
  examined: number;
  /** How many stored jobs were in the filter's state when this call began. */
  total: number;
  until: number | undefined;
  /** Where to go on, or `undefined` once the scan is complete. */
  next: number | undefined;
}

/** Returns whether the filter selects by nothing but the state. */
export function selectsWholeState(filter: JobFilter): boolean {
  return filter.name === undefined && filter.group === undefined && !selectsByError(filter);
}

/** A `null` counts as given, and is refused later. Ignoring it would select every job. */
function selectsByError({ error, errorGroup }: JobFilter): boolean {
  return error !== undefined || errorGroup !== undefined;
}

/** Yields the matching jobs a page at a time. A page may be empty, and there is at least one. */
export async function* scanJobs(
  queue: Queue,
  filter: JobFilter,
  range: ScanRange = {},
  order: "oldest" | "newest" = "oldest",
): AsyncGenerator<{ jobs: StoredJob[]; cursors: number[]; progress: ScanProgress }, void> {
  const { state, name, group } = filter;
  const hasWantedError = errorTestOf(filter);
  const maxExamined = checkLimit("maxExamined", range.maxExamined ?? Infinity);
  let until = range.until === undefined ? undefined : checkInteger("until", range.until, 0);
  let [after, examined, total] = [range.after, 0, undefined as number | undefined];
  do {
    const budget = Math.min(maxExamined - examined, MAX_EXAMINED_PER_REQUEST);
    const limit = Math.min(budget, MAX_PAGE_LENGTH);
    const query = checkPageOptions({ state, name, group, order, after, limit });
    const { jobs, next, scan } = await queue.scanPage(query, budget);
    const cursors = scan?.cursors ?? [];
    until ??= scan?.end;
    total ??= scan?.total ?? 0;
    examined += scan?.examined ?? jobs.length;
    const end = until ?? Infinity;
    const isWanted = jobs.map((job, i) => !(cursors[i] > end) && hasWantedError(job));
    after = order === "oldest" && Number(next) >= end ? undefined : (next as number | undefined);
    yield {
      jobs: jobs.filter((_, i) => isWanted[i]),
      cursors: cursors.filter((_, i) => isWanted[i]),
      progress: { examined, total, until, next: after },
    };
  } while (after !== undefined && examined < maxExamined);
}

/** Counts the matching jobs. That takes one request if the filter selects a whole state. */
export async function countJobs(
  queue: Queue,
  filter: JobFilter,
  range: ScanRange = {},
): Promise<ScanProgress & { count: number }> {
  if (selectsWholeState(filter) && (range.after ?? range.until) === undefined) {
    const { scan } = await queue.scanPage(checkPageOptions({ state: filter.state, limit: 1 }), 1);
    if (scan) {
      const { total, end: until } = scan;
      return { count: total, examined: total, total, until, next: undefined };
    }
  }
  let [count, last] = [0, undefined as ScanProgress | undefined];
  for await (const { jobs, progress } of scanJobs(queue, filter, range))
    [count, last] = [count + jobs.length, progress];
  return { count, ...(last as ScanProgress) };
}

/** One page of matching jobs. If the search was cut short, the page may be empty and have a `next`. */
export interface FilteredPage {
  jobs: StoredJob[];
  next: PageCursor | undefined;
  examined: number;
}

/** Is like `queue.page()`, with the filters on errors and with a bound on the search. */
export async function findPage(
  queue: Queue,
  options: JobFilter & AnyPageOptions,
  maxExamined = Infinity,
): Promise<FilteredPage> {
  const query = checkPageOptions(options);
  if (!selectsByError(options)) {
    const { jobs, next, scan } = await queue.scanPage(
      query,
      checkLimit("maxExamined", maxExamined),
    );
    return { jobs, next, examined: scan?.examined ?? jobs.length };
  }
  if (query.order === "next")
    throw new TypeError('jobs cannot be filtered by their error in the order "next"');
  const page: FilteredPage = { jobs: [], next: undefined, examined: 0 };
  const range = { after: query.after, maxExamined };
  for await (const { jobs, cursors, progress } of scanJobs(queue, options, range, query.order)) {
    const room = query.limit - page.jobs.length;
    page.jobs.push(...jobs.slice(0, room));
    page.examined = progress.examined;
    page.next = jobs.length > room ? cursors[room - 1] : progress.next;
    if (jobs.length >= room) break;
  }
  return page;
}

function errorTestOf({ error, errorGroup }: JobFilter): (job: StoredJob) => boolean {
  if (!selectsByError({ error, errorGroup })) return () => true;
  const text = error === undefined ? "" : checkString("error", error).toLowerCase();
  if (errorGroup !== undefined) checkString("errorGroup", errorGroup);
  return (job) =>
    (job.error !== undefined || job.state === "failed") &&
    errorSummary(job.error).toLowerCase().includes(text) &&
    (errorGroup === undefined || errorGroupOf(job.error) === errorGroup);
}
