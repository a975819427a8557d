import type { IncomingHttpHeaders } from "node:http";
import { checkOneOf, describe, outOfRange } from "../../base/check.js";
import type { Client } from "../../client/client.js";
import { HttpError } from "./http-error.js";
import type { Reply } from "./reply.js";

/** The request as a route's handler sees it. */
export interface RouteRequest {
  readonly client: Client;
  /** The values of the route's path parameters, such as `:queue`, and of its query parameters. */
  readonly params: Readonly<Partial<Record<string, string>>>;
  readonly headers: IncomingHttpHeaders;
  /** A signal that aborts when the caller disconnects. */
  readonly signal: AbortSignal;
  /** Whether the caller may only read. `AccessControl` has enforced this already. */
  readonly isReadOnly: boolean;
  readonly body: () => Promise<unknown>;
}

/** The handler for one method on one path. */
export interface HttpRoute {
  readonly method: "GET" | "POST" | "PUT" | "PATCH" | "DELETE";
  /** The path pattern, such as "/api/queues/:queue". */
  readonly path: string;
  /** The names of the query parameters that the route accepts. */
  readonly query?: readonly string[];
  /**
   * Whether the route skips the origin and token checks, and ignores the query. Such a route must
   * reveal nothing about the queues.
   */
  readonly isPublic?: boolean;
  handle(call: RouteRequest): Promise<Reply> | Reply;
}

/**
 * Matches a request target that is an absolute URL (RFC 9112, section 3.2.2). Proxies and some
 * health checks send that form.
 */
const ABSOLUTE_TARGET = /^(?:http|ws)s?:\/\/([^/?#]*)\/?(.*)$/is;

/**
 * A parsed request target. The path is not normalised, because a queue's name may contain any
 * character.
 */
export class RequestTarget {
  /** The host and port, if the target is an absolute URL. */
  readonly authority: string | undefined;
  readonly path: string;
  /** The query, without its "?". */
  readonly query: string;
  readonly #segments: string[];

  constructor(given: string, authority?: string) {
    const absolute = ABSOLUTE_TARGET.exec(given);
    this.authority = absolute?.[1] ?? authority;
    const url = absolute ? `/${absolute[2]}` : given;
    const [path] = url.split("?", 1);
    this.path = path;
    this.#segments = path.split("/");
    this.query = url.slice(path.length + 1);
  }

  /** Returns this target without `prefix`, or undefined if its path is not at or below `prefix`. */
  below(prefix: string): RequestTarget | undefined {
    if (!`${this.path}/`.startsWith(`${prefix}/`)) return undefined;
    const rest = this.path.slice(prefix.length) || "/";
    return new RequestTarget(`${rest}?${this.query}`, this.authority);
  }

  /** Returns the error for a path that no route has. */
  notFoundError(advice?: string): HttpError {
    const problem = `there is nothing at ${describe(this.path)}`;
    return new HttpError("ERR_NOT_FOUND", advice ? `${problem}; ${advice}` : problem);
  }

  /** The names of the query parameters, not yet percent-decoded. */
  get queryNames(): string[] {
    return this.#queryPairs.map((pair) => pair.split("=", 1)[0]);
  }

  get #queryPairs(): string[] {
    return this.query.split("&").filter(Boolean);
  }

  /** Returns whether this target's path matches a route's pattern. */
  matches({ path }: HttpRoute): boolean {
    const pattern = path.split("/");
    const same = (part: string, at: number) => isPathParameter(part) || part === this.#segments[at];
    return pattern.length === this.#segments.length && pattern.every(same);
  }

  /** Returns the route for `method` among the `routes` that match this path, or throws. */
  selectRoute(routes: readonly HttpRoute[], method: string | undefined): HttpRoute {
    const route = routes.find((each) => each.method === (method === "HEAD" ? "GET" : method));
    if (route) return route;
    if (routes.length === 0) throw this.notFoundError();
    const path = describe(this.path);
    const allow = allowedMethods(routes);
    throw new HttpError("ERR_METHOD", `${path} takes only ${allow}`, { headers: { allow } });
  }

  /**
   * Returns the decoded path and query parameters. A query parameter overrides the path parameter
   * of the same name, because URL libraries remove a name such as "." or ".." from a path.
   */
  params({ path, query = [], isPublic }: HttpRoute): RouteRequest["params"] {
    const params: Record<string, string> = {};
    for (const [at, part] of path.split("/").entries()) {
      if (isPathParameter(part)) params[part.slice(1)] = decodeUrlPart(this.#segments[at]);
    }
    const known = [...query, ...Object.keys(params)];
    for (const pair of isPublic ? [] : this.#queryPairs) {
      const [name, ...value] = pair.replaceAll("+", " ").split("=").map(decodeUrlPart);
      if (known.length === 0) throw outOfRange("the query", "empty", this.query);
      params[checkOneOf("each query parameter", name, known)] = value.join("=");
    }
    return params;
  }
}

/** Returns the value of the `Allow` header for `routes`. */
export function allowedMethods(routes: readonly HttpRoute[]): string {
  return routes.map((each) => each.method).join(", ");
}

export function isPathParameter(part: string): boolean {
  return part.startsWith(":");
}

// This rejects invalid bytes. URLSearchParams would replace them with U+FFFD, and the result could
// name a different queue.
function decodeUrlPart(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw outOfRange("each part of the URL", "percent-encoded UTF-8", text);
  }
}
