// Looking at queues and workers, and steering queues and their lanes.

import type { QueueLane } from "../../client/queue/lane.js";
import { checkName } from "../../model/names.js";
import { portableNamesOf, QUEUE_SETTINGS } from "../../model/options/job-options.js";
import { LANE_LIMITS } from "../../model/options/limits.js";
import { jsonInSlices } from "../http/json-slices.js";
import { empty, json } from "../http/reply.js";
import type { Call, Route } from "../http/router.js";
import { QUEUE, bodyOf, missing, queueOf } from "./input.js";

const LANE = `${QUEUE}/lanes/:lane`;

export const queueRoutes: Route[] = [
  {
    method: "GET",
    path: "/api/queues",
    answer: async ({ client }) => jsonInSlices({ queues: await client.queues() }),
  },
  {
    method: "GET",
    path: "/api/workers",
    query: ["queue"],
    async answer({ client, params: { queue } }) {
      const all = await client.workers();
      const workers = all.filter((worker) => worker.queue === (queue ?? worker.queue));
      return jsonInSlices({ workers });
    },
  },
  {
    method: "GET",
    path: QUEUE,
    answer: async (call) => jsonInSlices(await queueOf(call).info()),
  },
  {
    method: "PATCH",
    path: QUEUE,
    async answer(call) {
      const queue = queueOf(call);
      await queue.configure(await bodyOf(call, portableNamesOf(QUEUE_SETTINGS)));
      return jsonInSlices(await queue.info());
    },
  },
  {
    method: "GET",
    path: `${QUEUE}/counts`,
    answer: async (call) => json(await queueOf(call).counts()),
  },
  {
    method: "POST",
    path: `${QUEUE}/clear`,
    async answer(call) {
      return json({ removed: await queueOf(call).clear(await bodyOf(call, ["state"])) });
    },
  },
  {
    method: "PUT",
    path: LANE,
    async answer(call) {
      await queueOf(call).lane(laneName(call), await bodyOf(call, portableNamesOf(LANE_LIMITS)));
      return empty(204);
    },
  },
  ...(["pause", "resume"] as const).flatMap((action) =>
    Object.entries({ [QUEUE]: queueOf, [LANE]: laneOf }).map(([path, find]): Route => ({
      method: "POST",
      path: `${path}/${action}`,
      async answer(call) {
        await (await find(call))[action]();
        return empty(204);
      },
    })),
  ),
];

function laneName({ params }: Call): string {
  return checkName("a lane's name", params.lane);
}

/** `queue.lane()` alone would make a lane out of a misspelt name. */
async function laneOf(call: Call): Promise<QueueLane> {
  const queue = queueOf(call);
  const name = laneName(call);
  const { lanes } = await queue.info();
  if (lanes.some((lane) => lane.name === name)) return queue.lane(name);
  throw missing(queue, "lane", name);
}
