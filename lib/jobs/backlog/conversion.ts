import { type Steps, awaitInSteps } from "../../base/async/time-slicing.js";
import type { ManagedJob } from "../job/job.js";
import type { JobIndex } from "../view/job-index.js";
import type { JobPageIn, PagingContext } from "./page-in.js";
import type { JobPageOut } from "./page-out.js";
import type { ReadAhead } from "./read-ahead.js";

const JOBS_PER_WRITE = 2048;
/** A conversion of fewer jobs than this is over too soon to be worth reporting. */
const MIN_REPORTED_JOBS = 50_000;

/**
 * Lists in the index pages the jobs that were paged out at startup although no page lists them, as
 * in a large store of format 1. The queue is served meanwhile. Each write moves some jobs whole, so
 * the store is complete at every moment, and an interrupted conversion goes on at the next start.
 */
export function* convertUnlisted(
  { queue, partition }: PagingContext,
  parts: { pageIn: JobPageIn; pageOut: JobPageOut; readAhead: ReadAhead },
  total: number,
): Steps {
  const index = queue.view.jobIndex;
  const report = (status: string) => {
    const what = `converting ${total} jobs of the queue ${JSON.stringify(queue.name)} to format 2`;
    if (total >= MIN_REPORTED_JOBS) partition.warn(`${what}: ${status}`);
  };
  let [after, done, reportedTenths] = [0, 0, -1];
  for (;;) {
    const found = yield* findUnlisted(index, after);
    if (queue.isClosed) return;
    if (found.length === 0) break;
    const tenths = Math.floor((10 * done) / total);
    if (tenths > reportedTenths) report(`${10 * (reportedTenths = tenths)}%`);

    const current = found.map((serial) => index.rowOf(serial)).filter((row) => row >= 0);
    const rows = parts.pageIn.firstWithin(current);
    const last =
      rows.length < current.length ? index.serialAt(rows[rows.length - 1]) : found.at(-1);
    const jobs: ManagedJob[] = [];
    try {
      yield* awaitInSteps(parts.pageIn.read(rows, { visit: (job) => jobs.push(job) }));
    } catch (error) {
      yield* awaitInSteps(parts.readAhead.backOff(error));
      continue;
    }
    yield* parts.pageOut.pageOutAndCredit(jobs);
    after = last as number;
    done += rows.length;
  }
  report("done");
}

/** Returns the serials of the next paged-out jobs that no page lists. */
function* findUnlisted(index: JobIndex, after: number): Steps<number[]> {
  const serials: number[] = [];
  for (let cursor = after; serials.length < JOBS_PER_WRITE;) {
    const rows = index.query({ order: "oldest", after: cursor, limit: JOBS_PER_WRITE });
    if (rows.length === 0) break;
    cursor = index.serialAt(rows[rows.length - 1]);
    for (const row of rows) {
      if (!index.isListed(row) && !index.jobAt(row)) serials.push(index.serialAt(row));
    }
    yield;
  }
  return serials;
}
