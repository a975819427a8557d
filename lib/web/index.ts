import type { IncomingMessage, ServerResponse } from "node:http";
import type { Duplex } from "node:stream";
import { setImmediate } from "node:timers/promises";
import { WebSocketServer } from "ws";
import { messageOf } from "../base/errors.js";
import type { Client } from "../client/client.js";
import {
  MAX_WEB_SOCKET_MESSAGE,
  WebSocketLink,
  type WebSocketLike,
} from "../protocol/links/web-socket-link.js";
import { jobRoutes } from "./api/jobs.js";
import { queueRoutes } from "./api/queues.js";
import { workRoutes } from "./api/work.js";
import { assetRoutes } from "./assets.js";
import { readJsonBody, ignoredFieldNames } from "./http/body.js";
import { AccessControl } from "./access-control.js";
import type { WebContext } from "./context.js";
import { monitoringRoutes } from "./monitoring.js";
import { HttpError } from "./http/http-error.js";
import { type Reply, emptyReply } from "./http/reply.js";
import { WarningLimiter } from "./warning-limiter.js";
import { type HttpRoute, RequestTarget, allowedMethods } from "./http/router.js";
import { HttpServer, closeWithError } from "./http/server.js";

export type { WebContext } from "./context.js";

const ROUTES = [...workRoutes, ...jobRoutes, ...queueRoutes, ...monitoringRoutes, ...assetRoutes];

/** The number of bytes by which a body may exceed `maxPayloadBytes`, to leave room for options. */
const ENVELOPE_BYTES = 64 * 1024;

/** Serves the HTTP API, the dashboard and WebSocket connections on the manager's port. */
export class WebServer {
  readonly #context: WebContext;
  readonly #access: AccessControl;
  readonly #server: HttpServer;
  /** The client that routes use. It connects on its first call, so WebSockets never pay for it. */
  readonly #client: Client;
  /**
   * The warnings about refused WebSockets. A browser does not tell a page why its WebSocket was
   * refused, so the reason has to go to the operator.
   */
  readonly #webSocketWarnings = new WarningLimiter((message) => this.#context.warn(message));
  /**
   * The warnings about ignored query parameters. A caller needs no token to cause them, so they
   * have a separate limit, and cannot crowd out `#bodyWarnings`.
   */
  readonly #queryWarnings = new WarningLimiter((message) => this.#context.warn(message));
  readonly #bodyWarnings = new WarningLimiter((message) => this.#context.warn(message));
  readonly #webSockets = new WebSocketServer({
    noServer: true,
    clientTracking: false,
    maxPayload: MAX_WEB_SOCKET_MESSAGE,
  });

  constructor(context: WebContext) {
    this.#context = context;
    this.#access = new AccessControl(context);
    this.#client = context.connect();
    this.#server = new HttpServer(context.settings.helloTimeout, {
      request: async (request, response, signal) => {
        const reply = await this.#handleRequest(request, response, signal).catch(
          (error: unknown) => this.#toHttpError(error).reply,
        );
        return { ...reply, headers: { ...reply.headers, ...this.#access.corsHeaders(request) } };
      },
      webSocket: (request, socket, head) => this.#upgrade(request, socket, head),
    });
  }

  /**
   * Serves a paused socket, plain or TLS. The caller has seen that its first bytes look like HTTP,
   * and has put those bytes back.
   */
  handle(socket: Duplex): void {
    this.#server.handle(socket);
  }

  /** Answers the pending requests with `ERR_CLOSED`, and closes every connection. */
  async close(): Promise<void> {
    await this.#client.close({ timeout: 0 });
    // A rejected call writes its reply after microtasks only, so one turn of the event loop is
    // enough for all of those replies.
    await setImmediate();
    this.#server.close();
  }

  async #handleRequest(
    request: IncomingMessage,
    response: ServerResponse,
    signal: AbortSignal,
  ): Promise<Reply> {
    const { method, url = "/", headers } = request;
    const target = new RequestTarget(url);
    const routes = ROUTES.filter((route) => target.matches(route));
    this.#access.checkHost(request, target);
    if (!routes.some(({ isPublic }) => isPublic)) {
      this.#access.checkOrigin(request, target);
      // This is a CORS preflight, which a browser sends without the token.
      if (method === "OPTIONS") return emptyReply(204);
      this.#access.checkToken(request);
    } else if (method === "OPTIONS") {
      // HAProxy checks health with OPTIONS, and some load balancers accept no status but 200.
      return emptyReply(200, { allow: allowedMethods(routes), "content-length": 0 });
    }
    const route = target.selectRoute(routes, method);
    const maxBytes = this.#context.settings.maxPayloadBytes + ENVELOPE_BYTES;
    let isBodyRead = false as boolean;
    const body = () => {
      isBodyRead = true;
      return readJsonBody(request, response, maxBytes);
    };
    const params = target.params(route);
    const reply = await route.handle({ client: this.#client, params, headers, signal, body });
    if (route.isPublic) {
      this.#queryWarnings.reportIgnored(describeRoute(route), "query parameter", target.queryNames);
    } else if (!isBodyRead) {
      void this.#warnOfIgnoredBody(request, route);
    }
    return reply;
  }

  async #warnOfIgnoredBody(request: IncomingMessage, route: HttpRoute): Promise<void> {
    const names = await ignoredFieldNames(request);
    if (names) this.#bodyWarnings.reportIgnored(describeRoute(route), "field", names);
    else this.#bodyWarnings.report(`${describeRoute(route)} takes no body, and has ignored one`);
  }

  #upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): void {
    const target = new RequestTarget(request.url ?? "/");
    try {
      this.#access.checkHost(request, target);
      this.#access.checkOrigin(request, target);
    } catch (error) {
      const httpError = this.#toHttpError(error);
      closeWithError(socket, httpError);
      this.#webSocketWarnings.report(`a WebSocket was refused: ${httpError.message}`);
      return;
    }
    this.#queryWarnings.reportIgnored("a WebSocket", "query parameter", target.queryNames);
    this.#webSockets.handleUpgrade(request, socket, head, (webSocket) => {
      this.#context.accept(new WebSocketLink(webSocket as WebSocketLike));
    });
  }

  #toHttpError(error: unknown): HttpError {
    const expected = HttpError.from(error);
    if (expected) return expected;
    this.#context.warn(`an HTTP request failed: ${messageOf(error)}`);
    return new HttpError("ERR_INTERNAL", "the manager could not answer; its log says why");
  }
}

function describeRoute({ method, path }: HttpRoute): string {
  return `${method} ${path}`;
}
