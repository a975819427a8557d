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
import { readJson, unreadFields } from "./http/body.js";
import { Guard } from "./access-control.js";
import type { WebHost } from "./context.js";
import { monitoringRoutes } from "./monitoring.js";
import { Refusal } from "./http/http-error.js";
import { type Reply, empty } from "./http/reply.js";
import { Reporter } from "./warning-limiter.js";
import { type Route, Target, methodsOf } from "./http/router.js";
import { HttpServer, refuse } from "./http/server.js";

export type { WebHost } from "./context.js";

const ROUTES = [...workRoutes, ...jobRoutes, ...queueRoutes, ...monitoringRoutes, ...assetRoutes];

/** Room in a body for the options around data of the largest size. */
const ENVELOPE_BYTES = 64 * 1024;

/** HTTP and WebSocket on the manager's port. */
export class Web {
  readonly #host: WebHost;
  readonly #guard: Guard;
  readonly #server: HttpServer;
  /** It connects on its first call, so it costs nothing where only WebSockets come. */
  readonly #client: Client;
  /** A browser hides from its page why a WebSocket was refused, so only the operator can learn it. */
  readonly #refusedSockets = new Reporter((message) => this.#host.warn(message));
  /** These two are apart, because a query needs no token and must not crowd out the bodies. */
  readonly #ignoredQueries = new Reporter((message) => this.#host.warn(message));
  readonly #ignoredBodies = new Reporter((message) => this.#host.warn(message));
  readonly #webSockets = new WebSocketServer({
    noServer: true,
    clientTracking: false,
    maxPayload: MAX_WEB_SOCKET_MESSAGE,
  });

  constructor(host: WebHost) {
    this.#host = host;
    this.#guard = new Guard(host);
    this.#client = host.connect();
    this.#server = new HttpServer(host.settings.helloTimeout, {
      request: async (request, response, signal) => {
        const reply = await this.#answer(request, response, signal).catch(
          (error: unknown) => this.#refusal(error).reply,
        );
        return { ...reply, headers: { ...reply.headers, ...this.#guard.sharing(request) } };
      },
      webSocket: (request, socket, head) => this.#upgrade(request, socket, head),
    });
  }

  /** Takes a paused socket, plain or TLS, whose first bytes were put back and look like HTTP. */
  handle(socket: Duplex): void {
    this.#server.handle(socket);
  }

  /** Answers the requests that are waiting with `ERR_CLOSED`, and ends every connection. */
  async close(): Promise<void> {
    await this.#client.close({ timeout: 0 });
    // Only promises lie between a rejected call and the write of its answer.
    await setImmediate();
    this.#server.close();
  }

  async #answer(
    request: IncomingMessage,
    response: ServerResponse,
    signal: AbortSignal,
  ): Promise<Reply> {
    const { method, url = "/", headers } = request;
    const target = new Target(url);
    const routes = ROUTES.filter((route) => target.fits(route));
    this.#guard.checkHost(request, target);
    if (!routes.some(({ isPublic }) => isPublic)) {
      this.#guard.checkOrigin(request, target);
      // A browser asks this before it will send a token.
      if (method === "OPTIONS") return empty(204);
      this.#guard.checkToken(request);
    } else if (method === "OPTIONS") {
      // HAProxy checks health in this way, and some load balancers take no status but 200.
      return empty(200, { allow: methodsOf(routes), "content-length": 0 });
    }
    const route = target.choose(routes, method);
    const maxBytes = this.#host.settings.maxPayloadBytes + ENVELOPE_BYTES;
    let isBodyRead = false as boolean;
    const body = () => {
      isBodyRead = true;
      return readJson(request, response, maxBytes);
    };
    const params = target.params(route);
    const reply = await route.answer({ client: this.#client, params, headers, signal, body });
    if (route.isPublic) {
      this.#ignoredQueries.reportIgnored(nameOf(route), "query parameter", target.queryNames);
    } else if (!isBodyRead) {
      void this.#reportBody(request, route);
    }
    return reply;
  }

  async #reportBody(request: IncomingMessage, route: Route): Promise<void> {
    const names = await unreadFields(request);
    if (names) this.#ignoredBodies.reportIgnored(nameOf(route), "field", names);
    else this.#ignoredBodies.report(`${nameOf(route)} takes no body, and has ignored one`);
  }

  #upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): void {
    const target = new Target(request.url ?? "/");
    try {
      this.#guard.checkHost(request, target);
      this.#guard.checkOrigin(request, target);
    } catch (error) {
      const refusal = this.#refusal(error);
      refuse(socket, refusal);
      this.#refusedSockets.report(`a WebSocket was refused: ${refusal.message}`);
      return;
    }
    this.#ignoredQueries.reportIgnored("a WebSocket", "query parameter", target.queryNames);
    this.#webSockets.handleUpgrade(request, socket, head, (webSocket) => {
      this.#host.accept(new WebSocketLink(webSocket as WebSocketLike));
    });
  }

  #refusal(error: unknown): Refusal {
    const foreseen = Refusal.from(error);
    if (foreseen) return foreseen;
    this.#host.warn(`an HTTP request failed: ${messageOf(error)}`);
    return new Refusal("ERR_INTERNAL", "the manager could not answer; its log says why");
  }
}

function nameOf({ method, path }: Route): string {
  return `${method} ${path}`;
}
