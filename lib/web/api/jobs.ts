// Looking at stored jobs, and changing them.

import { checkPriority } from "../../base/check.js";
import { SlotyardError } from "../../base/errors.js";
import { fromFault } from "../../base/fault.js";
import type { JobInfo } from "../../base/job-info.js";
import { checkPageOptions } from "../../base/job-options.js";
import { empty, json } from "../reply.js";
import type { Route } from "../router.js";
import { JOB, QUEUE, bodyOf, jobOf, numberIn, queueOf } from "./input.js";

/** One of the manager's own errors has no stack but that of the client here which read it. */
export function showFailure(error: unknown): unknown {
  const isOwn =
    error instanceof SlotyardError && String(error.stack).includes(`at ${fromFault.name} `);
  return isOwn ? { name: error.name, message: error.message, code: error.code } : error;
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
      return json({ jobs: jobs.map(showJob), next });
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
    answer: async (call) => json({ data: (await (await jobOf(call)).data()) ?? null }),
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
