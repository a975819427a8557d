// These functions turn a request's URL and body into the arguments of a `Client` call. The client
// then validates the values.

import { checkName } from "../../model/names.js";
import { type JsonFields, checkJsonFields } from "../../model/options/json-fields.js";
import type { Queue } from "../../client/queue/queue.js";
import type { StoredJob } from "../../client/queue/stored-job.js";
import { HttpError } from "../http/http-error.js";
import type { RouteRequest } from "../http/router.js";

/** The route patterns for a queue and for a job. */
export const QUEUE_PATH = "/api/queues/:queue";
export const JOB_PATH = `${QUEUE_PATH}/jobs/:id`;

/** Reads the request's body, and checks it with {@link checkJsonFields}. */
export async function readBodyFields(
  request: RouteRequest,
  known: readonly string[],
): Promise<JsonFields> {
  return checkJsonFields("the body", await request.body(), known);
}

/**
 * Converts a numeric query parameter to a number. Any other text is returned unchanged, so that the
 * option's own check rejects it.
 */
export function parseNumericParameter(text: string | undefined): unknown {
  return text !== undefined && /^-?\d+(\.\d+)?$/.test(text) ? Number(text) : text;
}

/** Returns the queue that the URL names. */
export function queueOf({ client, params }: RouteRequest): Queue {
  return client.queue(params.queue ?? "");
}

/** Returns the job id that the URL names. */
export function jobIdOf({ params }: RouteRequest): string {
  return checkName("id", params.id);
}

/** Fetches the job that the URL names, or rejects with `ERR_NOT_FOUND`. */
export async function fetchJob(request: RouteRequest): Promise<StoredJob> {
  const queue = queueOf(request);
  const job = await queue.get(jobIdOf(request));
  if (job) return job;
  throw notFoundError(queue, "job", jobIdOf(request));
}

/** Returns the error for a job or a lane that does not exist. */
export function notFoundError(queue: Queue, kind: "job" | "lane", name: string): HttpError {
  const message = `the queue ${JSON.stringify(queue.name)} has no ${kind} ${JSON.stringify(name)}`;
  return new HttpError("ERR_NOT_FOUND", message);
}
