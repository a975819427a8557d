// Who may come in. A manager with no token trusts whatever reaches its port, and a browser lets any
// page reach a port, so the checks of Host and Origin are all that stands between the two.

import type { IncomingMessage, OutgoingHttpHeaders } from "node:http";
import { isIP } from "node:net";
import { describe } from "../base/check.js";
import { isAuthorized } from "../protocol/token.js";
import type { WebHost } from "./context.js";
import { Refusal } from "./http/http-error.js";
import type { Target } from "./http/router.js";

const HOST_HEADER = /^(?:\[([\da-f:.]+)\]|([^:]+))(?::\d*)?$/;

/** Each check throws a {@link Refusal}. */
export class Guard {
  readonly #token: string | undefined;
  readonly #origins: ReadonlySet<string>;
  /** The names that the operator has given this manager, or its pages. */
  readonly #names: ReadonlySet<string>;

  constructor({ settings: { token, origins, listen }, url }: WebHost) {
    this.#token = token;
    this.#origins = new Set(origins);
    const urls = [url, ...origins].filter((each) => URL.canParse(each));
    const names = ["localhost", ...urls.map((each) => new URL(each).hostname)];
    if (listen && "host" in listen) names.push(listen.host);
    this.#names = new Set(names.map((name) => name.toLowerCase()));
  }

  /** A page that points its own DNS name at this manager is of the "same" origin, but for this. */
  checkHost(request: IncomingMessage, target: Target): void {
    if (this.#token !== undefined) return;
    const host = hostsOf(request, target).find((each) => !this.#answersTo(each));
    if (host === undefined) return;
    throw new Refusal(
      "ERR_FORBIDDEN",
      `this manager does not answer to the name ${describe(host)}; give it a token, or list that address in origins`,
    );
  }

  /** Programs send neither of these headers, and a page can neither forge nor drop them. */
  checkOrigin(request: IncomingMessage, target: Target): void {
    const { origin, "sec-fetch-site": site } = request.headers;
    if (site === "same-origin" || this.#isListed(origin)) return;
    const isAllowed =
      origin === undefined ? site === undefined || site === "none" : isOwn(origin, request, target);
    if (isAllowed) return;
    const from = origin === undefined ? "another origin" : describe(origin);
    throw new Refusal(
      "ERR_FORBIDDEN",
      `a page from ${from} may not use this manager unless it is listed in origins`,
    );
  }

  checkToken({ headers: { authorization = "" } }: IncomingMessage): void {
    const bearer = /^bearer +(.+)$/is.exec(authorization)?.[1];
    // Node reads a header as Latin-1, and curl sends it as UTF-8.
    const given = bearer && Buffer.from(bearer, "latin1").toString();
    if (isAuthorized(this.#token, given)) return;
    const problem = given
      ? "the token is wrong"
      : "this manager needs a token; send the header Authorization: Bearer TOKEN";
    throw new Refusal("ERR_AUTH", problem, { headers: { "www-authenticate": "Bearer" } });
  }

  /** The headers that let a listed origin read the answer. */
  sharing({ headers: { origin } }: IncomingMessage): OutgoingHttpHeaders {
    if (!this.#isListed(origin)) return {};
    return {
      "access-control-allow-origin": origin,
      "access-control-allow-headers": "authorization, content-type",
      "access-control-allow-methods": "GET, POST, PUT, PATCH, DELETE",
      "access-control-max-age": "600",
      vary: "origin",
    };
  }

  #answersTo(host: string): boolean {
    const parts: (string | undefined)[] = HOST_HEADER.exec(host.toLowerCase()) ?? [];
    const name = parts[1] ?? parts[2] ?? "";
    return isIP(name) !== 0 || this.#names.has(name);
  }

  #isListed(origin: string | undefined): boolean {
    return origin !== undefined && this.#origins.has(origin);
  }
}

/** A request can name its host in the Host header and in its target. Each must pass the checks. */
function hostsOf({ headers }: IncomingMessage, { authority }: Target): string[] {
  return [headers.host, authority].filter((host) => host !== undefined);
}

/** An https: page may come over a plain socket, from a proxy that ends TLS; never the reverse. */
function isOwn(origin: string, request: IncomingMessage, target: Target): boolean {
  const schemes = "encrypted" in request.socket ? ["https"] : ["http", "https"];
  const hosts = hostsOf(request, target);
  const isAt = (host: string) =>
    schemes.some((each) => origin === `${each}://${host.toLowerCase()}`);
  return hosts.length > 0 && hosts.every(isAt);
}
