// These routes read and change one stored job.

import { checkInteger, checkPriority } from "../../base/check.js";
import type { StoredJob } from "../../client/queue/stored-job.js";
import { MAX_PAGE_LENGTH } from "../../model/page-query.js";
import { checkStepName } from "../../model/workflow/journal.js";
import { jsonReplyInSlices } from "../http/json-slices.js";
import { emptyReply, jsonReply } from "../http/reply.js";
import type { HttpRoute } from "../http/router.js";
import { JOB_PATH, fetchJob, queryOf, readBodyFields } from "./input.js";
import { toApiFailure, toApiJob } from "./output.js";

/** The parts of a job that have a route each, whose response has one field of the same name. */
const JOB_PARTS: Record<string, (job: StoredJob) => Promise<unknown>> = {
  data: async (job) => (await job.data()) ?? null,
  options: (job) => job.options(),
  logs: (job) => job.logs(),
  attempts: async (job) =>
    (await job.attempts()).map((attempt) => ({ ...attempt, error: toApiFailure(attempt.error) })),
  steps: (job) => job.steps(),
};

export const jobRoutes: HttpRoute[] = [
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
  ...Object.entries(JOB_PARTS).map(([part, fetchPart]): HttpRoute => ({
    method: "GET",
    path: `${JOB_PATH}/${part}`,
    handle: async (request) =>
      jsonReplyInSlices({ [part]: await fetchPart(await fetchJob(request)) }),
  })),
  ...(["dependencies", "children"] as const).map((part): HttpRoute => ({
    method: "GET",
    path: `${JOB_PATH}/${part}`,
    query: ["offset", "limit"],
    async handle(request) {
      const query = queryOf<{ offset?: number; limit?: number }>(request, "offset", "limit");
      const offset = checkInteger("offset", query.offset ?? 0, 0);
      const limit = checkInteger("limit", query.limit ?? 100, 1, MAX_PAGE_LENGTH);
      const all = await (await fetchJob(request))[part]();
      const unfinished = all.filter(({ state }) => state === "unfinished").length;
      return jsonReply({
        [part]: all.slice(offset, offset + limit),
        total: all.length,
        unfinished,
      });
    },
  })),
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
  {
    method: "POST",
    path: `${JOB_PATH}/promote`,
    handle: async (request) => jsonReply({ promoted: await (await fetchJob(request)).promote() }),
  },
  {
    method: "POST",
    path: `${JOB_PATH}/notify`,
    async handle(request) {
      const { name, value } = await readBodyFields(request, ["name", "value"]);
      const step = checkStepName(name);
      return jsonReply({ notified: await (await fetchJob(request)).notify(step, value) });
    },
  },
];
