import type { IncomingHttpHeaders } from "node:http";
import { checkOneOf, describe, outOfRange } from "../../base/check.js";
import type { Client } from "../../client/client.js";
import { HttpError } from "./http-error.js";
import type { Reply } from "./reply.js";

/** What a route is given. */
export interface RouteRequest {
  readonly client: Client;
  /** The `:names` of its path, and the query parameters that it takes. */
  readonly params: Readonly<Partial<Record<string, string>>>;
  readonly headers: IncomingHttpHeaders;
  /** Aborts when the caller disconnects. */
  readonly signal: AbortSignal;
  readonly body: () => Promise<unknown>;
}

/** One method on one path. */
export interface HttpRoute {
  readonly method: "GET" | "POST" | "PUT" | "PATCH" | "DELETE";
  /** Such as "/api/queues/:queue". */
  readonly path: string;
  /** The query parameters that it takes. */
  readonly query?: readonly string[];
  /** Whether it tells nothing of the queues, and so answers anyone, whatever the query. */
  readonly isPublic?: boolean;
  handle(call: RouteRequest): Promise<Reply> | Reply;
}

/** A target that is a whole URL, as proxies and some health checks send: RFC 9112, section 3.2.2. */
const ABSOLUTE_TARGET = /^(?:http|ws)s?:\/\/([^/?#]*)\/?(.*)$/is;

/** A request's target, in pieces. It is not normalised: a queue's name may hold any character. */
export class RequestTarget {
  /** The host and port of a target that is a whole URL. */
  readonly authority: string | undefined;
  readonly #path: string;
  readonly #segments: string[];
  readonly #query: string;

  constructor(given: string) {
    const absolute = ABSOLUTE_TARGET.exec(given);
    this.authority = absolute?.[1];
    const url = absolute ? `/${absolute[2]}` : given;
    const [path] = url.split("?", 1);
    this.#path = path;
    this.#segments = path.split("/");
    this.#query = url.slice(path.length + 1);
  }

  /** The names in the query, as they were sent. */
  get queryNames(): string[] {
    return this.#queryPairs.map((pair) => pair.split("=", 1)[0]);
  }

  get #queryPairs(): string[] {
    return this.#query.split("&").filter(Boolean);
  }

  /** Whether `route` is on this path. */
  matches({ path }: HttpRoute): boolean {
    const pattern = path.split("/");
    const same = (part: string, at: number) => isPathParameter(part) || part === this.#segments[at];
    return pattern.length === this.#segments.length && pattern.every(same);
  }

  /** Which of the routes on this path has `method`. */
  selectRoute(routes: readonly HttpRoute[], method: string | undefined): HttpRoute {
    const route = routes.find((each) => each.method === (method === "HEAD" ? "GET" : method));
    if (route) return route;
    const path = describe(this.#path);
    if (routes.length === 0) throw new HttpError("ERR_NOT_FOUND", `there is nothing at ${path}`);
    const allow = allowedMethods(routes);
    throw new HttpError("ERR_METHOD", `${path} takes only ${allow}`, { headers: { allow } });
  }

  /** A name may also come in the query, since URL libraries drop a "." or ".." from a path. */
  params({ path, query = [], isPublic }: HttpRoute): RouteRequest["params"] {
    const params: Record<string, string> = {};
    for (const [at, part] of path.split("/").entries()) {
      if (isPathParameter(part)) params[part.slice(1)] = decodeUrlPart(this.#segments[at]);
    }
    const known = [...query, ...Object.keys(params)];
    for (const pair of isPublic ? [] : this.#queryPairs) {
      const [name, ...value] = pair.replaceAll("+", " ").split("=").map(decodeUrlPart);
      if (known.length === 0) throw outOfRange("the query", "empty", this.#query);
      params[checkOneOf("each query parameter", name, known)] = value.join("=");
    }
    return params;
  }
}

/** The value of an `Allow` header. */
export function allowedMethods(routes: readonly HttpRoute[]): string {
  return routes.map((each) => each.method).join(", ");
}

function isPathParameter(part: string): boolean {
  return part.startsWith(":");
}

// Strict, where URLSearchParams would put U+FFFD for bad bytes and so name some other queue.
function decodeUrlPart(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw outOfRange("each part of the URL", "percent-encoded UTF-8", text);
  }
}
