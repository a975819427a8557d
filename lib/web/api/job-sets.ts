// These routes find, count and change the stored jobs that match a filter.

import { checkOneOf, outOfRange, wrongType } from "../../base/check.js";
import { JOB_ACTIONS, JOB_ACTION_NAMES, type JobAction } from "../../model/job-actions.js";
import { checkName } from "../../model/names.js";
import { type AnyPageOptions, MAX_PAGE_LENGTH } from "../../model/page-query.js";
import { applyToIds, applyToMatches, describeSkipped } from "../../operations/bulk-actions.js";
import { groupErrors } from "../../operations/error-groups.js";
import {
  FILTER_FIELDS,
  type JobFilter,
  RANGE_FIELDS,
  type ScanRange,
  countJobs,
  findPage,
} from "../../operations/job-scan.js";
import { findJobs } from "../../operations/lookups.js";
import { jsonReplyInSlices } from "../http/json-slices.js";
import { type Reply, jsonReply } from "../http/reply.js";
import type { HttpRoute, RouteRequest } from "../http/router.js";
import { QUEUE_PATH, queryOf, queueOf, readBodyFields } from "./input.js";
import { toApiJob } from "./output.js";
import { fetchPreviews } from "./previews.js";

type Selection = JobFilter & ScanRange;
type ListQuery = JobFilter & AnyPageOptions & { maxExamined?: number; preview?: string };

const ERRORS_EXAMINED_BY_DEFAULT = 10_000;

export const jobSetRoutes: HttpRoute[] = [
  {
    method: "GET",
    path: "/api/jobs",
    query: ["id"],
    handle: async ({ client, params }) =>
      jsonReply({ jobs: (await findJobs(client, checkName("id", params.id))).map(toApiJob) }),
  },
  {
    method: "GET",
    path: `${QUEUE_PATH}/jobs`,
    query: [...FILTER_FIELDS, "order", "after", "limit", "maxExamined", "preview"],
    handle: handleList,
  },
  {
    method: "GET",
    path: `${QUEUE_PATH}/matches`,
    query: [...FILTER_FIELDS, ...RANGE_FIELDS],
    async handle(request) {
      const selection = queryOf<Selection>(request, ...RANGE_FIELDS);
      const { next = null, ...rest } = await countJobs(queueOf(request), selection, selection);
      return jsonReply({ ...rest, next });
    },
  },
  {
    method: "GET",
    path: `${QUEUE_PATH}/errors`,
    query: ["name", "group", "error", "maxExamined"],
    async handle(request) {
      const query = queryOf<Selection>(request, "maxExamined");
      const { maxExamined = ERRORS_EXAMINED_BY_DEFAULT } = query;
      const onProgress = () => request.signal.throwIfAborted();
      return jsonReplyInSlices(await groupErrors(queueOf(request), query, maxExamined, onProgress));
    },
  },
  ...JOB_ACTION_NAMES.map((action): HttpRoute => ({
    method: "POST",
    path: `${QUEUE_PATH}/${action}`,
    handle: (request) => handleAction(action, request),
  })),
];

async function handleList(request: RouteRequest): Promise<Reply> {
  const query = queryOf<ListQuery>(request, "after", "limit", "maxExamined");
  const hasPreviews = checkOneOf("preview", query.preview ?? "false", ["true", "false"]) === "true";
  const page = await findPage(queueOf(request), query, query.maxExamined);
  const previews = hasPreviews ? await fetchPreviews(request.client, page.jobs) : [];
  return jsonReplyInSlices({
    jobs: page.jobs.map((job, i) => ({ ...toApiJob(job), preview: previews[i] })),
    next: page.next ?? null,
    examined: query.maxExamined === undefined ? undefined : page.examined,
  });
}

async function handleAction(action: JobAction, request: RouteRequest): Promise<Reply> {
  const queue = queueOf(request);
  const known = ["ids", ...FILTER_FIELDS, ...RANGE_FIELDS];
  const { ids, ...selection } = await readBodyFields(request, known);
  if (ids !== undefined) {
    if (Object.keys(selection).length > 0) throw new TypeError("give either ids or a filter");
    const { changed, skipped } = await applyToIds(queue, action, checkIds(ids));
    return jsonReply({ changed, skipped: skipped.map(describeSkipped) });
  }
  // The state has no default, so that a request which has lost its body changes nothing.
  if (selection.state === undefined)
    throw new TypeError(`say which jobs to ${action}: give either their ids or their state`);
  checkOneOf("state", selection.state, JOB_ACTIONS[action].states);
  const onProgress = () => request.signal.throwIfAborted();
  const outcome = await applyToMatches(queue, action, selection, selection, onProgress);
  return jsonReply({ ...outcome, next: outcome.next ?? null });
}

function checkIds(ids: unknown): string[] {
  if (!Array.isArray(ids)) throw wrongType("ids", "an array", ids);
  if (ids.length > MAX_PAGE_LENGTH)
    throw outOfRange("the number of ids", `at most ${MAX_PAGE_LENGTH}`, ids.length);
  return ids.map((id) => checkName("each of ids", id));
}
