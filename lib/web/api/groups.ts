// These routes read and control a queue's groups.

import type { QueueGroup } from "../../client/queue/group.js";
import { GROUP_LIMIT_FIELDS } from "../../model/options/table.js";
import { emptyReply, jsonReply } from "../http/reply.js";
import type { HttpRoute, RouteRequest } from "../http/router.js";
import { QUEUE_PATH, queueOf, readBodyFields, replyWithNamed } from "./input.js";

const GROUP_PATH = `${QUEUE_PATH}/groups/:group`;

export const groupRoutes: HttpRoute[] = [
  {
    method: "GET",
    path: `${QUEUE_PATH}/groups`,
    query: ["after", "limit"],
    handle: (request) =>
      replyWithNamed(request, "groups", (query) => queueOf(request).groupPage(query)),
  },
  {
    method: "GET",
    path: GROUP_PATH,
    handle: async (request) => jsonReply(await groupOf(request).info()),
  },
  {
    method: "PATCH",
    path: GROUP_PATH,
    async handle(request) {
      const group = groupOf(request);
      await group.configure(await readBodyFields(request, Object.keys(GROUP_LIMIT_FIELDS)));
      return jsonReply(await group.info());
    },
  },
  {
    method: "POST",
    path: `${GROUP_PATH}/clear`,
    async handle(request) {
      const options = await readBodyFields(request, ["state"]);
      return jsonReply({ removed: await groupOf(request).clear(options) });
    },
  },
  ...(["pause", "resume", "reset"] as const).map((action): HttpRoute => ({
    method: "POST",
    path: `${GROUP_PATH}/${action}`,
    async handle(request) {
      await groupOf(request)[action]();
      return emptyReply(204);
    },
  })),
];

function groupOf(request: RouteRequest): QueueGroup {
  return queueOf(request).group(request.params.group ?? "");
}
