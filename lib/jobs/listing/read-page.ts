import { STEP_SIZE, type Steps, awaitInSteps } from "../../base/async/time-slicing.js";
import type { JobInfo, WireFailure } from "../../model/job-info.js";
import type { PageCursor, PageQuery } from "../../model/page-query.js";
import type { JobPager } from "../backlog/job-pager.js";
import type { ManagedJob } from "../job/job.js";
import type { CommittedJobView } from "../view/committed-job-view.js";
import { SerialCursor } from "./row-cursor.js";
import { StartOrderCursor } from "./start-order-cursor.js";

/** A page ends early once the errors of the jobs on it take this many bytes. */
const MAX_PAGE_ERROR_BYTES = 4 * 1024 * 1024;

interface JobPage {
  jobs: JobInfo<WireFailure>[];
  next: PageCursor | undefined;
  /** The serial of each job, unless the order is "next". */
  cursors: number[];
  examined: number;
}

/**
 * Describes the jobs of one page. A filter needs the jobs themselves, so every paged-out job that
 * it passes over is read, up to about `maxExamined` of them. Returns nothing if `isWanted` says
 * after a yield that nobody is waiting.
 */
export function* readPage(
  { view: { jobIndex }, pager }: { view: CommittedJobView; pager: JobPager },
  query: PageQuery,
  maxExamined: number,
  isWanted: () => boolean,
): Steps<JobPage | undefined> {
  const cursor =
    query.order === "next"
      ? StartOrderCursor.open(jobIndex, query.state, query.after)
      : new SerialCursor(jobIndex, query);
  const { group } = query;
  const matches = filterOf(query);
  const jobs: JobInfo<WireFailure>[] = [];
  const cursors: number[] = [];
  let [errorBytes, examined, read] = [0, 0, 0];
  const isFull = () =>
    jobs.length === query.limit || errorBytes >= MAX_PAGE_ERROR_BYTES || read >= maxExamined;

  while (isWanted()) {
    const count = matches ? STEP_SIZE : query.limit - jobs.length;
    // The extra row shows whether another page follows.
    const rows = yield* cursor.peek(count + 1);
    if (rows.length === 0) return { jobs, next: undefined, cursors, examined };
    if (isFull()) return { jobs, next: cursor.save(), cursors, examined };
    const candidates = rows.slice(0, count);
    const wanted =
      group === undefined
        ? candidates
        : candidates.filter((row) => jobIndex.mayBeInGroup(row, group));
    const resident = pager.countResident(wanted);
    if (resident === 0 && wanted.length > 0) {
      yield* awaitInSteps(pager.pageInRows(wanted));
      continue;
    }
    const end = resident < wanted.length ? candidates.indexOf(wanted[resident]) : candidates.length;
    for (let i = 0; i < end && !isFull(); i++) {
      const job = jobIndex.jobAt(rows[i]);
      cursor.advancePast(rows[i]);
      examined++;
      if (!job) continue;
      read++;
      if (matches && !matches(job)) continue;
      const info = job.describe();
      jobs.push(info);
      if (query.order !== "next") cursors.push(job.serial);
      if (info.error instanceof Uint8Array) errorBytes += info.error.length;
    }
    if (matches) yield;
  }
  return undefined;
}

function filterOf({ name, group }: PageQuery): ((job: ManagedJob) => boolean) | undefined {
  if (name === undefined && group === undefined) return undefined;
  return ({ options, groupName }) =>
    options.name === (name ?? options.name) && groupName === (group ?? groupName);
}
