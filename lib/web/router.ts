import type { IncomingHttpHeaders } from "node:http";
import { checkOneOf, describe, outOfRange } from "../base/check.js";
import type { Client } from "../client/client.js";
import { Refusal } from "./refusal.js";
import type { Reply } from "./reply.js";

/** What a route is given. */
export interface Call {
  readonly client: Client;
  /** The `:names` of its path, and the query parameters that it takes. */
  readonly params: Readonly<Partial<Record<string, string>>>;
  readonly headers: IncomingHttpHeaders;
  /** Aborts when the caller disconnects. */
  readonly signal: AbortSignal;
  readonly body: () => Promise<unknown>;
}

/** One method on one path. */
export interface Route {
  readonly method: "GET" | "POST" | "PUT" | "PATCH" | "DELETE";
  /** Such as "/api/queues/:queue". */
  readonly path: string;
  /** The query parameters that it takes. */
  readonly query?: readonly string[];
  /** Whether it tells nothing of the queues, and so answers anyone, whatever the query. */
  readonly isPublic?: boolean;
  answer(call: Call): Promise<Reply> | Reply;
}

/** A request's target, in pieces. It is not normalised: a queue's name may hold any character. */
export class Target {
  readonly #path: string;
  readonly #segments: string[];
  readonly #query: string;

  constructor(url: string) {
    const [path] = url.split("?", 1);
    this.#path = path;
    this.#segments = path.split("/");
    this.#query = url.slice(path.length + 1);
  }

  /** Whether `route` is on this path. */
  fits({ path }: Route): boolean {
    const pattern = path.split("/");
    const same = (part: string, at: number) => isName(part) || part === this.#segments[at];
    return pattern.length === this.#segments.length && pattern.every(same);
  }

  /** Which of the routes on this path has `method`. */
  choose(routes: readonly Route[], method: string | undefined): Route {
    const route = routes.find((each) => each.method === (method === "HEAD" ? "GET" : method));
    if (route) return route;
    const path = describe(this.#path);
    if (routes.length === 0) throw new Refusal("ERR_NOT_FOUND", `there is nothing at ${path}`);
    const allow = routes.map((each) => each.method).join(", ");
    throw new Refusal("ERR_METHOD", `${path} takes only ${allow}`, { headers: { allow } });
  }

  /** A name may also come in the query, since URL libraries drop a "." or ".." from a path. */
  params({ path, query = [], isPublic }: Route): Call["params"] {
    const params: Record<string, string> = {};
    for (const [at, part] of path.split("/").entries()) {
      if (isName(part)) params[part.slice(1)] = decode(this.#segments[at]);
    }
    const known = [...query, ...Object.keys(params)];
    for (const pair of isPublic ? [] : this.#query.split("&").filter(Boolean)) {
      const [name, ...value] = pair.replaceAll("+", " ").split("=").map(decode);
      if (known.length === 0) throw outOfRange("the query", "empty", this.#query);
      params[checkOneOf("each query parameter", name, known)] = value.join("=");
    }
    return params;
  }
}

function isName(part: string): boolean {
  return part.startsWith(":");
}

// Strict, where URLSearchParams would put U+FFFD for bad bytes and so name some other queue.
function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw outOfRange("each part of the URL", "percent-encoded UTF-8", text);
  }
}
