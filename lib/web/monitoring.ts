// For machines that watch a manager: /healthz and /metrics.

import { json } from "./http/reply.js";
import type { Route } from "./http/router.js";

export const monitoringRoutes: Route[] = [
  {
    // It asks no other process and no store, or one fault would get every manager restarted.
    method: "GET",
    path: "/healthz",
    isPublic: true,
    answer: () => json({ status: "ok" }),
  },
  {
    method: "GET",
    path: "/metrics",
    async answer({ client }) {
      const { metricsOf } = await import("./metrics.js");
      return metricsOf(await client.queues());
    },
  },
];
