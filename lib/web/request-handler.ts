// This file takes a request through the access checks to its route. The manager's own server and a
// mounted dashboard both use it, so they answer alike.

import type { IncomingMessage } from "node:http";
import { messageOf } from "../base/errors.js";
import type { Client } from "../client/client.js";
import type { AccessControl } from "./access-control.js";
import { apiRoutes } from "./api/routes.js";
import { assetRoutes } from "./assets.js";
import type { RequestBody } from "./http/body.js";
import { HttpError } from "./http/http-error.js";
import { type Reply, emptyReply } from "./http/reply.js";
import { type HttpRoute, type RequestTarget, allowedMethods } from "./http/router.js";
import { metricsRoute } from "./monitoring.js";
import { WarningLimiter } from "./warning-limiter.js";

/** The routes of the JSON API, the metrics and the dashboard's page. */
export const SHARED_ROUTES: readonly HttpRoute[] = [...apiRoutes, metricsRoute, ...assetRoutes];

/** The number of bytes by which a body may exceed `maxPayloadBytes`, to leave room for options. */
const ENVELOPE_BYTES = 64 * 1024;

export interface RequestHandlerOptions {
  readonly routes: readonly HttpRoute[];
  readonly client: Client;
  readonly access: AccessControl;
  readonly maxPayloadBytes: number;
  readonly warn: (message: string) => void;
  /** Receives the warnings about the queries of public routes. Without it, there are none. */
  readonly queryWarnings?: WarningLimiter;
}

/** A request, with the parts that depend on which server received it. */
export interface ReceivedRequest {
  readonly message: IncomingMessage;
  /** The target, without the path at which the routes are mounted. */
  readonly target: RequestTarget;
  readonly body: RequestBody;
  /** A signal that aborts when the caller disconnects. */
  readonly signal: AbortSignal;
}

/** Produces the reply to a request. */
export class RequestHandler {
  readonly #options: RequestHandlerOptions;
  readonly #bodyWarnings: WarningLimiter;

  constructor(options: RequestHandlerOptions) {
    this.#options = options;
    this.#bodyWarnings = new WarningLimiter(options.warn);
  }

  /** Returns whether any route has the path of `target`. */
  serves(target: RequestTarget): boolean {
    return this.#options.routes.some((route) => target.matches(route));
  }

  /** Resolves with the reply, which may describe an error. It never rejects. */
  async handle(request: ReceivedRequest): Promise<Reply> {
    const reply = await this.#route(request).catch(
      (error: unknown) => this.toHttpError(error).reply,
    );
    const cors = this.#options.access.corsHeaders(request.message);
    return { ...reply, headers: { ...reply.headers, ...cors } };
  }

  /** Converts anything that was thrown. An unexpected error is logged, and its text is withheld. */
  toHttpError(error: unknown): HttpError {
    const expected = HttpError.from(error);
    if (expected) return expected;
    const { access, warn } = this.#options;
    warn(`an HTTP request failed: ${messageOf(error)}`);
    return new HttpError("ERR_INTERNAL", `the ${access.server} could not answer; its log says why`);
  }

  async #route({ message, target, body, signal }: ReceivedRequest): Promise<Reply> {
    const { client, access, maxPayloadBytes, queryWarnings } = this.#options;
    const { method, headers } = message;
    const routes = this.#options.routes.filter((route) => target.matches(route));
    access.checkHost(message, target);
    if (!routes.some(({ isPublic }) => isPublic)) {
      access.checkOrigin(message, target);
      // This is a CORS preflight, which a browser sends without the token.
      if (method === "OPTIONS") return emptyReply(204);
      access.checkToken(message);
    } else if (method === "OPTIONS") {
      // HAProxy checks health with OPTIONS, and some load balancers accept no status but 200.
      return emptyReply(200, { allow: allowedMethods(routes), "content-length": 0 });
    }
    const route = target.selectRoute(routes, method);
    access.checkPermission(route);
    let isBodyRead = false as boolean;
    const reply = await route.handle({
      client,
      params: target.params(route),
      headers,
      signal,
      isReadOnly: access.isReadOnly,
      body() {
        isBodyRead = true;
        const option = `the ${access.server}'s maxPayloadBytes`;
        return body.readJson({ bytes: maxPayloadBytes + ENVELOPE_BYTES, option });
      },
    });
    if (route.isPublic) {
      queryWarnings?.reportIgnored(describeRoute(route), "query parameter", target.queryNames);
    } else if (!isBodyRead) {
      void this.#warnOfIgnoredBody(body, route);
    }
    return reply;
  }

  async #warnOfIgnoredBody(body: RequestBody, route: HttpRoute): Promise<void> {
    const names = await body.ignoredFieldNames();
    if (names) this.#bodyWarnings.reportIgnored(describeRoute(route), "field", names);
    else this.#bodyWarnings.report(`${describeRoute(route)} takes no body, and has ignored one`);
  }
}

function describeRoute({ method, path }: HttpRoute): string {
  return `${method} ${path}`;
}
