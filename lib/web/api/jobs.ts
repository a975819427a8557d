// These routes list, read and change stored jobs.

import { checkPriority } from "../../base/check.js";
import { SlotyardError } from "../../base/errors.js";
import type { JobInfo } from "../../model/job-info.js";
import { checkPageOptions } from "../../model/page-query.js";
import { isOwnError } from "../../base/received-errors.js";
import { jsonReplyInSlices } from "../http/json-slices.js";
import { emptyReply, jsonReply } from "../http/reply.js";
import type { HttpRoute } from "../http/router.js";
import {
  JOB_PATH,
  QUEUE_PATH,
  readBodyFields,
  fetchJob,
  parseNumericParameter,
  queueOf,
} from "./input.js";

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

export const jobRoutes: HttpRoute[] = [
  {
    method: "GET",
    path: `${QUEUE_PATH}/jobs`,
    query: ["state", "name", "group", "order", "after", "limit"],
    async handle(request) {
      const { state, name, group, order, after, limit } = request.params;
      const query = {
        state,
        name,
        group,
        order,
        after: parseNumericParameter(after),
        limit: parseNumericParameter(limit),
      };
      const { jobs, next = null } = await queueOf(request).page(checkPageOptions(query));
      return jsonReplyInSlices({ jobs: jobs.map(toApiJob), next });
    },
  },
  {
    method: "GET",
    path: JOB_PATH,
    handle: async (request) => jsonReply(toApiJob(await fetchJob(request))),
  },
  {
    method: "PATCH",
    path: JOB_PATH,
    async handle(request) {
      const priority = checkPriority((await readBodyFields(request, ["priority"])).priority);
      const job = await fetchJob(request);
      await job.setPriority(priority);
      return jsonReply(toApiJob(job));
    },
  },
  {
    method: "DELETE",
    path: JOB_PATH,
    async handle(request) {
      await (await fetchJob(request)).remove();
      return emptyReply(204);
    },
  },
  {
    method: "GET",
    path: `${JOB_PATH}/data`,
    handle: async (request) =>
      jsonReplyInSlices({ data: (await (await fetchJob(request)).data()) ?? null }),
  },
  {
    method: "POST",
    path: `${JOB_PATH}/retry`,
    async handle(request) {
      await (await fetchJob(request)).retry();
      return emptyReply(204);
    },
  },
  {
    method: "POST",
    path: `${JOB_PATH}/cancel`,
    handle: async (request) => jsonReply({ cancelled: await (await fetchJob(request)).cancel() }),
  },
];
