// For machines that watch a manager: /healthz and /metrics.

import { jsonReply } from "./http/reply.js";
import type { HttpRoute } from "./http/router.js";

export const monitoringRoutes: HttpRoute[] = [
  {
    // It asks no other process and no store, or one fault would get every manager restarted.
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
