// From the text of a request to the arguments of a client's call. The client checks their values.

import { checkObject, checkOneOf } from "../../base/check.js";
import { checkName } from "../../model/names.js";
import { OPTIONS, type OptionName, type OptionType } from "../../model/options/table.js";
import { BACKOFF_FIELDS, RATE_FIELDS } from "../../model/options/values.js";
import type { Queue } from "../../client/queue/queue.js";
import type { StoredJob } from "../../client/queue/stored-job.js";
import { HttpError } from "../http/http-error.js";
import type { RouteRequest } from "../http/router.js";

/** The path of a queue, and of a job. */
export const QUEUE_PATH = "/api/queues/:queue";
export const JOB_PATH = `${QUEUE_PATH}/jobs/:id`;

type BodyFields = Record<string, unknown>;

/** The fields of each type of option whose value can be an object. */
const NESTED_FIELDS: Partial<Record<OptionType, string[]>> = {
  backoff: Object.keys(BACKOFF_FIELDS),
  rate: Object.keys(RATE_FIELDS),
};

/**
 * An object with only the `known` fields, so that a misspelt option, or data with no envelope, is
 * refused and not dropped. "Infinity" becomes the number that is shown so.
 */
export function checkBodyFields(
  name: string,
  value: unknown,
  known: readonly string[],
): BodyFields {
  const fields: BodyFields = {};
  for (const [key, field] of Object.entries(checkObject(name, value as BodyFields))) {
    checkOneOf(`each field of ${name}`, key, known);
    const type = key in OPTIONS ? OPTIONS[key as OptionName].type : undefined;
    const inner = type && NESTED_FIELDS[type];
    if (inner && typeof field === "object" && field !== null) {
      fields[key] = checkBodyFields(key, field, inner);
    } else {
      const mayBeText = key === "data" || type === "text";
      const isInfinite = !mayBeText && (field === "Infinity" || field === "-Infinity");
      fields[key] = isInfinite ? Number(field) : field;
    }
  }
  return fields;
}

/** The fields of the request's body. */
export async function readBodyFields(
  request: RouteRequest,
  known: readonly string[],
): Promise<BodyFields> {
  return checkBodyFields("the body", await request.body(), known);
}

/** A query parameter as a number if it is written as one, and otherwise as it is, to be refused. */
export function parseIfNumeric(text: string | undefined): unknown {
  return text !== undefined && /^-?\d+(\.\d+)?$/.test(text) ? Number(text) : text;
}

/** The queue that the URL names. */
export function queueOf({ client, params }: RouteRequest): Queue {
  return client.queue(params.queue ?? "");
}

/** The id of the job that the URL names. */
export function jobIdOf({ params }: RouteRequest): string {
  return checkName("id", params.id);
}

/** The job that the URL names. */
export async function fetchJob(request: RouteRequest): Promise<StoredJob> {
  const queue = queueOf(request);
  const job = await queue.get(jobIdOf(request));
  if (job) return job;
  throw notFoundError(queue, "job", jobIdOf(request));
}

/** The refusal for a job or a lane that is not there. */
export function notFoundError(queue: Queue, kind: "job" | "lane", name: string): HttpError {
  const message = `the queue ${JSON.stringify(queue.name)} has no ${kind} ${JSON.stringify(name)}`;
  return new HttpError("ERR_NOT_FOUND", message);
}
