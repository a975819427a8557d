// The dashboard is an ordinary client of the HTTP API. Its URLs are relative, so that it also works
// behind a proxy that adds a path prefix.

import type { ErrorCode } from "../../base/errors.js";
import type { JobInfo } from "../../model/job-info.js";
import type { Json } from "../../base/json/to-json.js";

/** A job as the API shows it. */
export type ApiJob = Omit<JobInfo<Json>, "stored"> & { preview?: string };

/** An error response from the API. */
class ApiError extends Error {
  readonly code: string;

  constructor({ code, message }: { code: string; message: string }) {
    super(message);
    this.code = code;
  }
}

/** Returns whether `error` is an {@link ApiError} with this code. */
export function hasApiCode(error: unknown, code: ErrorCode): boolean {
  return error instanceof ApiError && error.code === code;
}

const TOKEN_KEY = "slotyard-token";

/**
 * The manager's token, which is stored for this tab only. It is never put in a cookie, because the
 * browser would also send a cookie with requests from other pages.
 */
export const token = {
  get: () => sessionStorage.getItem(TOKEN_KEY),
  set: (value: string) => sessionStorage.setItem(TOKEN_KEY, value),
  forget: () => sessionStorage.removeItem(TOKEN_KEY),
};

export type QueryParams = Record<string, string | number | boolean | undefined>;

/** Builds a query string, and leaves out the parameters that are undefined. */
export function queryString(query: QueryParams): string {
  const given = Object.entries(query).filter(([, value]) => value !== undefined);
  return new URLSearchParams(given.map(([name, value]) => [name, String(value)])).toString();
}

// These URLs have "-" in the path and the real names in the query, because a browser would remove a
// name such as "." or ".." from the path.

export function queueUrl(queue: string, rest: string, query: QueryParams = {}): string {
  return `api/queues/-${rest}?${queryString({ queue, ...query })}`;
}

export function jobUrl(
  { queue, id }: Pick<ApiJob, "queue" | "id">,
  rest = "",
  query: QueryParams = {},
): string {
  return queueUrl(queue, `/jobs/-${rest}`, { id, ...query });
}

/** Sends a request, and resolves with the response's JSON body if it has one. */
export async function fetchJson<T>(
  method: string,
  url: string,
  { signal, json }: { signal?: AbortSignal; json?: object } = {},
): Promise<T> {
  // A relative URL would inherit a user name and password from the page's, which `fetch` refuses.
  const address = new URL(url, location.origin + location.pathname);
  const headers = { ...authHeaders(), ...(json && { "content-type": "application/json" }) };
  const request: RequestInit = { method, headers, signal, redirect: "manual" };
  if (json) request.body = JSON.stringify(json);
  const response = await fetch(address, request).catch(() => {
    throw new Error("the manager cannot be reached");
  });
  const isJson = response.headers.get("content-type")?.startsWith("application/json");
  const body = (isJson ? await response.json() : undefined) as ErrorBody | null | undefined;
  if (response.ok && (isJson || response.status === 204)) return body as T;
  const { code, message } = body?.error ?? {};
  if (typeof code === "string" && code.startsWith("ERR_") && typeof message === "string")
    throw new ApiError({ code, message });
  throw new Error(describeForeignResponse(response));
}

interface ErrorBody {
  error?: { code?: unknown; message?: unknown };
}

/**
 * Describes a response that came from a proxy or from the application, and not from the API. When
 * a login has expired, that is a refusal, a redirect, or the login page itself.
 */
function describeForeignResponse({ ok, status, type }: Response): string {
  const isSignedOut = ok || type === "opaqueredirect" || status === 401;
  if (isSignedOut) return "you are no longer signed in; reload the page";
  return status === 403 ? "the application refused the request (status 403)" : `status ${status}`;
}

/**
 * Returns the Authorization header. Each character of a header value is sent as one byte, so the
 * token is encoded as UTF-8 first.
 */
function authHeaders(): Record<string, string> {
  const given = token.get();
  if (given === null) return {};
  return { authorization: `Bearer ${String.fromCharCode(...new TextEncoder().encode(given))}` };
}
