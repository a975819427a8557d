// These are the routes for monitoring systems: /healthz and /metrics.

import { jsonReply } from "./http/reply.js";
import type { HttpRoute } from "./http/router.js";

export const monitoringRoutes: HttpRoute[] = [
  {
    // The health check does not contact other processes or the store. If it did, one fault could
    // get every manager restarted.
    method: "GET",
    path: "/healthz",
    isPublic: true,
    handle: () => jsonReply({ status: "ok" }),
  },
  {
    method: "GET",
    path: "/metrics",
    async handle({ client }) {
      const { metricsReply } = await import("./metrics.js");
      return metricsReply(await client.queues());
    },
  },
];
