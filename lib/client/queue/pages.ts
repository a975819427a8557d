import type { PageCursor, PageQuery, ScanReport } from "../../model/page-query.js";
import type { ManagerCapabilities } from "../calls/capabilities.js";
import type { QueueRef } from "../calls/queue-ref.js";
import { request } from "../calls/request.js";
import { decodeJobError } from "../calls/subscription.js";
import { StoredJob } from "./stored-job.js";

/** One page of stored jobs. If there may be more, pass `next` as `after` to get the next page. */
export interface Page<In = unknown, Out = unknown, Cursor = number> {
  jobs: StoredJob<In, Out>[];
  next: Cursor | undefined;
}

/** A page whose search was bounded. A manager of the first release gives no report. */
export interface ScannedPage<In = unknown, Out = unknown> extends Page<In, Out, PageCursor> {
  scan: ScanReport | undefined;
}

/** With `maxExamined`, the page ends once that many jobs have been read, even if it is empty. */
export async function fetchPage<In, Out>(
  queue: QueueRef,
  query: PageQuery,
  maxExamined?: number,
): Promise<ScannedPage<In, Out>> {
  const checkSupport = (manager: ManagerCapabilities) => {
    if (query.name !== undefined) manager.checkFeature("listFilters", "listing by name");
    if (query.group !== undefined) manager.checkFeature("listFilters", "listing by group");
    if (query.order === "next") manager.checkFeature("listFilters", 'the order "next"');
  };
  const args = { queue: queue.name, maxExamined, ...query };
  const { jobs, next, scan } = await request(queue.router, "page", args, { checkSupport });
  return { jobs: jobs.map((info) => new StoredJob(queue, decodeJobError(info))), next, scan };
}
