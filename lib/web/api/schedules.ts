// These routes read and change a queue's schedules.

import { notFoundError } from "../../model/names.js";
import { ADD_OPTIONS, portableNamesOf } from "../../model/options/job-options.js";
import { checkJsonFields } from "../../model/options/json-fields.js";
import { SCHEDULE_OPTIONS, checkScheduleName } from "../../model/schedule.js";
import { removeSchedule } from "../../operations/lookups.js";
import { jsonReplyInSlices } from "../http/json-slices.js";
import { type Reply, emptyReply, jsonReply } from "../http/reply.js";
import type { HttpRoute, RouteRequest } from "../http/router.js";
import { QUEUE_PATH, queueOf, readBodyFields, replyWithNamed } from "./input.js";
import { toApiJob } from "./output.js";

const SCHEDULE_PATH = `${QUEUE_PATH}/schedules/:schedule`;
const UPCOMING_SLOTS = 5;

export const scheduleRoutes: HttpRoute[] = [
  {
    method: "GET",
    path: `${QUEUE_PATH}/schedules`,
    query: ["after", "limit"],
    handle: (request) =>
      replyWithNamed(request, "schedules", (query) =>
        queueOf(request).schedulePage(query, UPCOMING_SLOTS),
      ),
  },
  { method: "GET", path: SCHEDULE_PATH, handle: replyWithSchedule },
  {
    method: "PUT",
    path: SCHEDULE_PATH,
    async handle(request) {
      const { options = {}, ...rest } = await readBodyFields(
        request,
        Object.keys(SCHEDULE_OPTIONS),
      );
      await queueOf(request).schedule(scheduleNameOf(request), {
        ...rest,
        options: checkJsonFields("options", options, portableNamesOf(ADD_OPTIONS)),
      });
      return replyWithSchedule(request);
    },
  },
  {
    method: "DELETE",
    path: SCHEDULE_PATH,
    async handle(request) {
      await removeSchedule(queueOf(request), scheduleNameOf(request));
      return emptyReply(204);
    },
  },
  {
    method: "POST",
    path: `${SCHEDULE_PATH}/run`,
    handle: async (request) =>
      jsonReply(toApiJob(await queueOf(request).runSchedule(scheduleNameOf(request))), 201),
  },
];

function scheduleNameOf({ params }: RouteRequest): string {
  return checkScheduleName(params.schedule);
}

async function replyWithSchedule(request: RouteRequest): Promise<Reply> {
  const [queue, name] = [queueOf(request), scheduleNameOf(request)];
  const schedule = (await queue.schedulePage({ name }, UPCOMING_SLOTS)).at(0);
  if (!schedule) throw notFoundError(queue.name, "schedule", name);
  return jsonReplyInSlices(schedule);
}
