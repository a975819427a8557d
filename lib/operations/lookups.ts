// These functions find what an operator has named, and reject with `ERR_NOT_FOUND` if it is missing.

import { mapInChunks } from "../base/async/chunks.js";
import type { Client } from "../client/client.js";
import type { QueueLane } from "../client/queue/lane.js";
import type { Queue } from "../client/queue/queue.js";
import type { StoredJob } from "../client/queue/stored-job.js";
import { checkName, notFoundError } from "../model/names.js";

const LOOKUPS_AT_ONCE = 100;

export async function requireJob(queue: Queue, id: string): Promise<StoredJob> {
  const job = await queue.get(id);
  if (job) return job;
  throw notFoundError(queue.name, "job", id);
}

/** `queue.lane()` alone would create a lane for a mistyped name. */
export async function requireLane(queue: Queue, name: string): Promise<QueueLane> {
  const { lanes } = await queue.info();
  if (lanes.some((lane) => lane.name === name)) return queue.lane(name);
  throw notFoundError(queue.name, "lane", name);
}

export async function removeLane(queue: Queue, name: string): Promise<void> {
  await (await requireLane(queue, name)).remove();
}

export async function removeSchedule(queue: Queue, name: string): Promise<void> {
  if (!(await queue.unschedule(name))) throw notFoundError(queue.name, "schedule", name);
}

/** Resolves with the jobs that have this id. An id is unique only within its queue. */
export async function findJobs(client: Client, id: string): Promise<StoredJob[]> {
  checkName("id", id);
  const queues = await client.queues();
  const found = await mapInChunks(queues, LOOKUPS_AT_ONCE, ({ name }) =>
    client.queue(name).get(id),
  );
  return found.filter((job) => job !== undefined);
}
