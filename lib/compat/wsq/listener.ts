import { once } from "node:events";
import {
  type Server as HttpServer,
  type IncomingMessage,
  type ServerResponse,
  createServer,
} from "node:http";
import type { Server as HttpsServer } from "node:https";
import type { AddressInfo } from "node:net";
import type { Duplex } from "node:stream";
import { type WebSocket, WebSocketServer, createWebSocketStream } from "ws";
import { checkObject, checkString, wrongType } from "../../base/check.js";
import { ignore } from "../../base/async/deferred.js";

/** The options of the ws package's server. Give `port` or `server`. */
export interface SocketOptions {
  port?: number | undefined;
  /** Default 127.0.0.1. There is no authentication: whoever can reach it can use every queue. */
  host?: string | undefined;
  backlog?: number | undefined;
  /** A server of your own to share. */
  server?: HttpServer | HttpsServer | undefined;
  /** Takes only clients whose address has this path. */
  path?: string | undefined;
  /** Decides who may connect, in place of the rule for origins. */
  verifyClient?:
    | ((
        info: { origin: string; secure: boolean; req: IncomingMessage },
        done: (isAllowed: boolean, status?: number, message?: string) => void,
      ) => unknown)
    | undefined;
  [other: string]: unknown;
}

/** slotyard's clients send no longer message, whatever the size of a task. */
const MAX_WS_MESSAGE_BYTES = 1024 * 1024;
/** What slotyard's clients add to the path of their address. */
const PARTITION_SUFFIX = /\/ws\/\d+$/;
const LOOPBACK = /^(localhost|.+\.localhost|(::ffff:)?127(\.\d+){3}|::1|\[::1\])$/;

/** A WebSocket server as its user has described it, whose connections come out as byte streams. */
export class WsqListener {
  /** Rejects if it cannot listen. */
  readonly listening: Promise<unknown>;
  readonly #server: WebSocketServer;
  /** Unset if the user has given a server to share. */
  readonly #http: HttpServer | undefined;

  constructor(
    options: SocketOptions,
    origins: readonly string[],
    accept: (stream: Duplex, request: IncomingMessage) => void,
  ) {
    const {
      host = "127.0.0.1",
      port,
      backlog,
      path,
      server,
      verifyClient,
    } = checkObject("socketOptions", options);
    if ((port ?? server) === undefined) {
      throw wrongType("socketOptions.port or socketOptions.server", "given", undefined);
    }
    const listed = checkOriginList(origins);
    // A server that ws made would lose its error listener on `close`, while `listen` may still fail.
    const http = server
      ? undefined
      : createServer((_request, response) => sendUpgradeRequired(response));
    this.#http = http;
    this.#server = new WebSocketServer({
      maxPayload: MAX_WS_MESSAGE_BYTES,
      ...options,
      ...(http && { server: http, port: undefined }),
      clientTracking: true,
      verifyClient:
        verifyClient ?? (({ req }: { req: IncomingMessage }) => isPageAllowed(req, listed)),
    });
    const base = path?.replace(/\/$/, "");
    this.#server.shouldHandle = ({ url = "" }) =>
      base === undefined || url.replace(PARTITION_SUFFIX, "") === base;
    this.#server.on("connection", (socket: WebSocket, request) => {
      accept(createWebSocketStream(socket).on("error", ignore), request);
    });
    // The errors of a shared server are its owner's, and so is when it listens.
    this.#server.on("error", ignore);
    http?.on("error", ignore).listen({ port, host, backlog });
    // A server that is closed while it looks up its host never starts to listen.
    this.listening = http
      ? Promise.race([once(http, "listening"), once(http, "close")])
      : Promise.resolve();
  }

  address(): AddressInfo | string | null {
    return this.#server.address();
  }

  /** Takes no more connections, lets `finish` end those that it has, and then cuts what is left. */
  async close(finish: () => Promise<void>): Promise<void> {
    // The port is freed before any wait, so that another server can listen on it at once.
    this.#server.close();
    this.#http?.close();
    try {
      await finish();
    } finally {
      for (const socket of this.#server.clients) socket.terminate();
    }
  }
}

function sendUpgradeRequired(response: ServerResponse): void {
  response.writeHead(426, { "content-type": "text/plain" }).end("Upgrade Required");
}

function checkOriginList(origins: unknown): string[] {
  if (!Array.isArray(origins)) throw wrongType("origins", "an array of origins", origins);
  return origins.map((each) => checkString("each of origins", each).replace(/\/$/, ""));
}

/** Any web page can open a WebSocket to any address, so a page has to be from here, or listed. */
function isPageAllowed({ headers, socket }: IncomingMessage, origins: readonly string[]): boolean {
  const { origin, host = "" } = headers;
  if (origin === undefined || origins.includes(origin) || origins.includes("*")) return true;
  const page = hostnameOf(origin);
  if (page === undefined) return false;
  // Over loopback a name proves nothing: a stranger's own name can be made to lead here.
  if (LOOPBACK.test(socket.localAddress ?? "")) return LOOPBACK.test(page);
  return page === hostnameOf(`ws://${host}`);
}

function hostnameOf(url: string): string | undefined {
  return URL.canParse(url) ? new URL(url).hostname : undefined;
}
