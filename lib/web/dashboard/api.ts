// The dashboard is an ordinary user of the HTTP API. Its URLs are relative, so that it also works
// under a proxy's prefix.

import type { JobInfo } from "../../model/job-info.js";
import type { Json } from "../../base/json/to-json.js";

/** A job as the API shows it. */
export type ApiJob = Omit<JobInfo<Json>, "stored">;

/** An answer with an error's status. */
export class ApiError extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

/** Whether `error` is an answer with this status. */
export function hasStatus(error: unknown, status: number): boolean {
  return error instanceof ApiError && error.status === status;
}

const TOKEN_KEY = "slotyard-token";

/** Kept for this tab only, and never in a cookie, which other pages' requests would carry. */
export const token = {
  get: () => sessionStorage.getItem(TOKEN_KEY),
  set: (value: string) => sessionStorage.setItem(TOKEN_KEY, value),
  forget: () => sessionStorage.removeItem(TOKEN_KEY),
};

type QueryParams = Record<string, string | number | undefined>;

/** A query string, without the parameters that are undefined. */
export function queryString(query: QueryParams): string {
  const given = Object.entries(query).filter(([, value]) => value !== undefined);
  return new URLSearchParams(given.map(([name, value]) => [name, String(value)])).toString();
}

// Names go in the query, because a browser would take a "." or ".." out of the path.

export function queueUrl(queue: string, rest: string, query: QueryParams = {}): string {
  return `api/queues/-${rest}?${queryString({ queue, ...query })}`;
}

export function jobUrl({ queue, id }: Pick<ApiJob, "queue" | "id">, rest = ""): string {
  return queueUrl(queue, `/jobs/-${rest}`, { id });
}

/** Resolves with the answer's JSON, if it has any. */
export async function fetchJson<T>(method: string, url: string, signal?: AbortSignal): Promise<T> {
  const response = await fetch(url, { method, headers: authHeaders(), signal }).catch(() => {
    throw new Error("the manager cannot be reached");
  });
  const isJson = response.headers.get("content-type")?.startsWith("application/json");
  const body = (isJson ? await response.json() : undefined) as { error?: Error } | undefined;
  if (response.ok) return body as T;
  throw new ApiError(response.status, body?.error?.message ?? `status ${response.status}`);
}

/** A header holds bytes, one to a character. */
function authHeaders(): HeadersInit {
  const given = token.get();
  if (given === null) return {};
  return { authorization: `Bearer ${String.fromCharCode(...new TextEncoder().encode(given))}` };
}
