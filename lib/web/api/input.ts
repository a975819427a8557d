// These functions turn a request's URL and body into the arguments of a `Client` call. The client
// then validates the values.

import { checkName } from "../../model/names.js";
import { type JsonFields, checkJsonFields } from "../../model/options/json-fields.js";
import type { Queue } from "../../client/queue/queue.js";
import type { StoredJob } from "../../client/queue/stored-job.js";
import type { NameQuery } from "../../model/page-query.js";
import { requireJob } from "../../operations/lookups.js";
import { jsonReplyInSlices } from "../http/json-slices.js";
import type { Reply } from "../http/reply.js";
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
function parseNumericParameter(text: string | undefined): unknown {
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
export function fetchJob(request: RouteRequest): Promise<StoredJob> {
  return requireJob(queueOf(request), jobIdOf(request));
}

/** Returns the query's parameters, with those in `names` as numbers. The client checks them. */
export function queryOf<T>({ params }: RouteRequest, ...names: readonly (keyof T & string)[]): T {
  const numbers = names.map((name) => [name, parseNumericParameter(params[name])]);
  return { ...params, ...Object.fromEntries(numbers) } as T;
}

/** Replies with one page of things that are sorted by name. */
export async function replyWithNamed(
  request: RouteRequest,
  field: string,
  fetchPage: (query: NameQuery) => Promise<{ name: string }[]>,
): Promise<Reply> {
  const { after, limit = 100 } = queryOf<NameQuery>(request, "limit");
  const page = await fetchPage({ after, limit });
  const last = page.at(-1)?.name;
  const hasMore = last !== undefined && (await fetchPage({ after: last, limit: 1 })).length > 0;
  return jsonReplyInSlices({ [field]: page, next: hasMore ? last : null });
}
