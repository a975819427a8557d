// These are the routes for monitoring systems: /healthz and /metrics.

import { jsonReply } from "./http/reply.js";
import type { HttpRoute } from "./http/router.js";

/**
 * The health check does not contact other processes or the store. If it did, one fault could get
 * every manager restarted.
 */
export const healthRoute: HttpRoute = {
  method: "GET",
  path: "/healthz",
  isPublic: true,
  handle: () => jsonReply({ status: "ok" }),
};

export const metricsRoute: HttpRoute = {
  method: "GET",
  path: "/metrics",
  async handle({ client }) {
    const { scrape } = await import("./metrics/scrape.js");
    return scrape(client);
  },
};
