import type { IncomingMessage, ServerResponse } from "node:http";
import type { Duplex } from "node:stream";
import { setImmediate } from "node:timers/promises";
import { WebSocketServer } from "ws";
import { messageOf } from "../base/errors.js";
import type { Client } from "../client/client.js";
import { MAX_WEB_SOCKET_MESSAGE, WebSocketLink } from "../protocol/web-socket-link.js";
import type { WebSocketLike } from "../protocol/web-socket-link.js";
import { jobRoutes } from "./api/jobs.js";
import { queueRoutes } from "./api/queues.js";
import { workRoutes } from "./api/work.js";
import { assetRoutes } from "./assets.js";
import { readJson } from "./body.js";
import { Guard } from "./guard.js";
import type { WebHost } from "./host.js";
import { monitoringRoutes } from "./monitoring.js";
import { Refusal } from "./refusal.js";
import { type Reply, empty } from "./reply.js";
import { Target } from "./router.js";
import { HttpServer, refuse } from "./server.js";

export type { WebHost } from "./host.js";

const ROUTES = [...workRoutes, ...jobRoutes, ...queueRoutes, ...monitoringRoutes, ...assetRoutes];

/** Room in a body for the options around data of the largest size. */
const ENVELOPE_BYTES = 64 * 1024;
/** How many different refusals of a WebSocket the operator is told of. */
const MAX_REPORTS = 10;

/** HTTP and WebSocket on the manager's port. */
export class Web {
  readonly #host: WebHost;
  readonly #guard: Guard;
  readonly #server: HttpServer;
  /** It connects on its first call, so it costs nothing where only WebSockets come. */
  readonly #client: Client;
  readonly #reported = new Set<string>();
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
    this.#guard.checkHost(request);
    if (!routes.some(({ isPublic }) => isPublic)) {
      this.#guard.checkOrigin(request);
      // A browser asks this before it will send a token.
      if (method === "OPTIONS") return empty(204);
      this.#guard.checkToken(request);
    }
    const route = target.choose(routes, method);
    const maxBytes = this.#host.settings.maxPayloadBytes + ENVELOPE_BYTES;
    const body = () => readJson(request, response, maxBytes);
    return route.answer({
      client: this.#client,
      params: target.params(route),
      headers,
      signal,
      body,
    });
  }

  #upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): void {
    try {
      this.#guard.checkHost(request);
      this.#guard.checkOrigin(request);
    } catch (error) {
      const refusal = this.#refusal(error);
      refuse(socket, refusal);
      this.#report(`a WebSocket was refused: ${refusal.message}`);
      return;
    }
    this.#webSockets.handleUpgrade(request, socket, head, (webSocket) => {
      this.#host.accept(new WebSocketLink(webSocket as WebSocketLike));
    });
  }

  /** A browser hides from its page why a WebSocket was refused, so only the operator can learn it. */
  #report(message: string): void {
    if (this.#reported.size >= MAX_REPORTS || this.#reported.has(message)) return;
    this.#reported.add(message);
    this.#host.warn(message);
  }

  #refusal(error: unknown): Refusal {
    const foreseen = Refusal.from(error);
    if (foreseen) return foreseen;
    this.#host.warn(`an HTTP request failed: ${messageOf(error)}`);
    return new Refusal("ERR_INTERNAL", "the manager could not answer; its log says why");
  }
}
