import { jsonReply } from "../http/reply.js";
import type { HttpRoute } from "../http/router.js";
import { groupRoutes } from "./groups.js";
import { jobSetRoutes } from "./job-sets.js";
import { jobRoutes } from "./jobs.js";
import { queueRoutes } from "./queues.js";
import { scheduleRoutes } from "./schedules.js";
import { workRoutes } from "./work.js";

/** Every route of the JSON API. Each needs an entry in ../openapi/operations.ts. */
export const apiRoutes: readonly HttpRoute[] = [
  ...workRoutes,
  ...jobSetRoutes,
  ...jobRoutes,
  ...queueRoutes,
  ...groupRoutes,
  ...scheduleRoutes,
  {
    method: "GET",
    path: "/api/openapi.json",
    async handle() {
      const { describeApi } = await import("../openapi/document.js");
      return jsonReply(describeApi(apiRoutes));
    },
  },
];
