// Looking at stored jobs, and changing them.

import { checkPriority } from "../../base/check.js";
import { SlotyardError } from "../../base/errors.js";
import type { JobInfo } from "../../model/job-info.js";
import { checkPageOptions } from "../../model/page-query.js";
import { isOwnError } from "../../base/received-errors.js";
import { jsonInSlices } from "../http/json-slices.js";
import { empty, json } from "../http/reply.js";
import type { Route } from "../http/router.js";
import { JOB, QUEUE, bodyOf, jobOf, numberIn, queueOf } from "./input.js";

/** One of slotyard's own errors is shown without its stack, which is only that of the client here. */
export function showFailure(error: unknown): unknown {
  if (!isOwnError(error)) return error;
  const { name, message } = error;
  return { name, message, code: error instanceof SlotyardError ? error.code : undefined };
}

/** A job as the API shows it. */
export function showJob(job: JobInfo): Omit<JobInfo, "stored"> {
  const { id, queue, state, priority, failures, progress } = job;
  const { createdAt, dueAt, finishedAt, worker } = job;
  const error = showFailure(job.error);
  return {
    id,
    queue,
    state,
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

export const jobRoutes: Route[] = [
  {
    method: "GET",
    path: `${QUEUE}/jobs`,
    query: ["state", "order", "after", "limit"],
    async answer(call) {
      const { state, order, after, limit } = call.params;
      const query = { state, order, after: numberIn(after), limit: numberIn(limit) };
      const { jobs, next = null } = await queueOf(call).page(checkPageOptions(query));
      return jsonInSlices({ jobs: jobs.map(showJob), next });
    },
  },
  {
    method: "GET",
    path: JOB,
    answer: async (call) => json(showJob(await jobOf(call))),
  },
  {
    method: "PATCH",
    path: JOB,
    async answer(call) {
      const priority = checkPriority((await bodyOf(call, ["priority"])).priority);
      const job = await jobOf(call);
      await job.setPriority(priority);
      return json(showJob(job));
    },
  },
  {
    method: "DELETE",
    path: JOB,
    async answer(call) {
      await (await jobOf(call)).remove();
      return empty(204);
    },
  },
  {
    method: "GET",
    path: `${JOB}/data`,
    answer: async (call) => jsonInSlices({ data: (await (await jobOf(call)).data()) ?? null }),
  },
  {
    method: "POST",
    path: `${JOB}/retry`,
    async answer(call) {
      await (await jobOf(call)).retry();
      return empty(204);
    },
  },
  {
    method: "POST",
    path: `${JOB}/cancel`,
    answer: async (call) => json({ cancelled: await (await jobOf(call)).cancel() }),
  },
];
