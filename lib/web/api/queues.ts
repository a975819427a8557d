// These routes list queues and workers, and control queues and their lanes.

import type { QueueLane } from "../../client/queue/lane.js";
import { checkName } from "../../model/names.js";
import { portableNamesOf, QUEUE_SETTINGS } from "../../model/options/job-options.js";
import { LANE_LIMITS } from "../../model/options/limits.js";
import { removeLane, requireLane } from "../../operations/lookups.js";
import { jsonReplyInSlices } from "../http/json-slices.js";
import { emptyReply, jsonReply } from "../http/reply.js";
import type { RouteRequest, HttpRoute } from "../http/router.js";
import { QUEUE_PATH, readBodyFields, queueOf } from "./input.js";

const LANE_PATH = `${QUEUE_PATH}/lanes/:lane`;

export const queueRoutes: HttpRoute[] = [
  {
    method: "GET",
    path: "/api/queues",
    async handle({ client, isReadOnly }) {
      const queues = await client.queues();
      return jsonReplyInSlices(isReadOnly ? { queues, readOnly: true } : { queues });
    },
  },
  {
    method: "GET",
    path: "/api/workers",
    query: ["queue"],
    async handle({ client, params: { queue } }) {
      const all = await client.workers();
      const workers = all.filter((worker) => worker.queue === (queue ?? worker.queue));
      return jsonReplyInSlices({ workers });
    },
  },
  {
    method: "GET",
    path: QUEUE_PATH,
    handle: async (request) => jsonReplyInSlices(await queueOf(request).info()),
  },
  {
    method: "PATCH",
    path: QUEUE_PATH,
    async handle(request) {
      const queue = queueOf(request);
      await queue.configure(await readBodyFields(request, portableNamesOf(QUEUE_SETTINGS)));
      return jsonReplyInSlices(await queue.info());
    },
  },
  {
    method: "DELETE",
    path: QUEUE_PATH,
    async handle(request) {
      await queueOf(request).destroy();
      return emptyReply(204);
    },
  },
  {
    method: "GET",
    path: `${QUEUE_PATH}/counts`,
    handle: async (request) => jsonReply(await queueOf(request).counts()),
  },
  {
    method: "POST",
    path: `${QUEUE_PATH}/clear`,
    async handle(request) {
      return jsonReply({
        removed: await queueOf(request).clear(await readBodyFields(request, ["state"])),
      });
    },
  },
  {
    method: "PUT",
    path: LANE_PATH,
    async handle(request) {
      await queueOf(request).lane(
        laneNameOf(request),
        await readBodyFields(request, portableNamesOf(LANE_LIMITS)),
      );
      return emptyReply(204);
    },
  },
  {
    method: "DELETE",
    path: LANE_PATH,
    async handle(request) {
      await removeLane(queueOf(request), laneNameOf(request));
      return emptyReply(204);
    },
  },
  ...(["pause", "resume"] as const).flatMap((action) =>
    Object.entries({ [QUEUE_PATH]: queueOf, [LANE_PATH]: fetchLane }).map(
      ([path, find]): HttpRoute => ({
        method: "POST",
        path: `${path}/${action}`,
        async handle(request) {
          await (await find(request))[action]();
          return emptyReply(204);
        },
      }),
    ),
  ),
];

function laneNameOf({ params }: RouteRequest): string {
  return checkName("a lane's name", params.lane);
}

function fetchLane(request: RouteRequest): Promise<QueueLane> {
  return requireLane(queueOf(request), laneNameOf(request));
}
