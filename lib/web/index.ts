import { type Server, createServer } from "node:http";
import type { Socket } from "node:net";
import { WebSocketServer } from "ws";
import type { Client } from "../client/client.js";
import type { Link } from "../protocol/link.js";
import {
  MAX_WEB_SOCKET_MESSAGE,
  WebSocketLink,
  type WebSocketLike,
} from "../protocol/web-socket-link.js";

/** What the web side needs of the manager process that it is in. */
export interface WebHost {
  readonly settings: {
    readonly listen: { host: string; port: number } | { path: string } | undefined;
    readonly token: string | undefined;
    readonly origins: readonly string[];
    readonly maxPayloadBytes: number;
    readonly helloTimeout: number;
  };
  /** The URL that the manager advertises; empty if it has none. */
  readonly url: string;
  /** A new client that reaches every process and every manager. The caller closes it. */
  connect(): Client;
  /** Takes a link that speaks our own protocol, from the preamble on. It checks the token. */
  accept(link: Link): void;
  warn(message: string): void;
}

/** HTTP and WebSocket on the manager's port. */
export class Web {
  readonly #server: Server = createServer((_request, response) => response.writeHead(404).end());

  constructor(host: WebHost) {
    const sockets = new WebSocketServer({ noServer: true, maxPayload: MAX_WEB_SOCKET_MESSAGE });
    this.#server.on("upgrade", (request, socket, head) => {
      if (request.headers.origin !== undefined) return void socket.destroy();
      sockets.handleUpgrade(request, socket, head, (webSocket) => {
        host.accept(new WebSocketLink(webSocket as WebSocketLike));
      });
    });
  }

  /** Takes a paused socket, plain or TLS, whose first bytes were put back and look like HTTP. */
  handle(socket: Socket): void {
    this.#server.emit("connection", socket);
    socket.resume();
  }

  close(): Promise<void> {
    return Promise.resolve();
  }
}
