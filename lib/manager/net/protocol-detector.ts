import type { Duplex } from "node:stream";
import { TLSSocket } from "node:tls";
import { ignore } from "../../base/async/deferred.js";
import { SlotyardError } from "../../base/errors.js";
import type { Link } from "../../protocol/links/link.js";
import { notOurProtocol, sniff } from "../../protocol/preamble.js";
import { SocketLink } from "../../protocol/links/socket-link.js";
import type { WebServer } from "../../web/index.js";
import { goodbyeFrame } from "./goodbye-frame.js";
import { PendingHandshakes } from "./pending-handshakes.js";
import type { ManagerSettings } from "../options.js";
import { TlsAcceptor } from "./tls-acceptor.js";

/** The callbacks through which a {@link ProtocolDetector} passes connections on. */
export interface ProtocolHandlers {
  /** Takes a connection that speaks slotyard's own protocol. */
  accept(link: Link): void;
  /** Loads the HTTP server. It is called once, on the first HTTP connection, if there is one. */
  loadWeb(): Promise<WebServer>;
  /** Returns the URLs that the other managers advertise. */
  managers(): readonly string[];
  warning(message: string, cause: unknown): void;
}

export const TLS_REQUIRED_MESSAGE =
  "this manager takes only TLS; use a tls://, wss:// or https:// URL";

/** Serves slotyard's protocol, TLS and HTTP on one port, by looking at each first byte. */
export class ProtocolDetector {
  readonly #handlers: ProtocolHandlers;
  readonly #handshakes: PendingHandshakes;
  readonly #tls: TlsAcceptor | undefined;
  /** The sockets that were given to the TLS or HTTP server. {@link close} must destroy them. */
  readonly #delegatedSockets = new Set<Duplex>();
  readonly #maxConnections: number;
  #web: Promise<WebServer> | undefined;

  constructor({ tls, maxConnections, helloTimeout }: ManagerSettings, handlers: ProtocolHandlers) {
    this.#handlers = handlers;
    this.#maxConnections = maxConnections;
    this.#handshakes = new PendingHandshakes(maxConnections, helloTimeout);
    if (!tls) return;
    this.#tls = new TlsAcceptor(tls, helloTimeout, {
      secured: (socket) => this.handle(socket),
      managers: () => handlers.managers(),
    });
  }

  handle(socket: Duplex): void {
    const endHandshake = this.#handshakes.add((reason) => {
      socket.off("data", onData);
      refuseSocket(socket, goodbyeFrame(new SlotyardError("ERR_TIMEOUT", reason)));
    });
    let head: Buffer | undefined;
    const onData = (chunk: Buffer) => {
      head = head ? Buffer.concat([head, chunk]) : chunk;
      if (sniff(head[0]) === "tls" && this.#tls?.needsMoreBytes(head)) return;
      endHandshake();
      socket.off("data", onData).pause().unshift(head);
      this.#dispatch(socket, head);
    };
    socket.on("error", ignore).once("close", endHandshake).on("data", onData).resume();
  }

  async close(): Promise<void> {
    this.#handshakes.close();
    this.#tls?.close();
    await this.#web?.then((web) => web.close(), ignore);
    for (const socket of this.#delegatedSockets) socket.destroy();
  }

  #dispatch(socket: Duplex, head: Buffer): void {
    const protocol = sniff(head[0]);
    const isSecure = socket instanceof TLSSocket;
    if (protocol === "tls" && this.#tls && !isSecure) {
      if (this.#trackDelegated(socket)) this.#tls.accept(socket, head);
    } else if (protocol === "tls" || protocol === "unknown") {
      refuseSocket(socket, goodbyeFrame(notOurProtocol()));
    } else if (this.#tls && !isSecure) {
      const refusal = new SlotyardError("ERR_AUTH", TLS_REQUIRED_MESSAGE);
      refuseSocket(
        socket,
        protocol === "http" ? httpRefusal(TLS_REQUIRED_MESSAGE) : goodbyeFrame(refusal),
      );
    } else if (protocol === "slotyard") {
      this.#handlers.accept(new SocketLink(socket));
    } else if (isSecure || this.#trackDelegated(socket)) {
      (this.#web ??= this.#handlers.loadWeb()).then(
        (web) => web.handle(socket),
        (error: unknown) => {
          socket.destroy();
          this.#handlers.warning("HTTP is not available", error);
        },
      );
    }
  }

  /** Adds the socket to `#delegatedSockets`, or destroys it and returns false if that is full. */
  #trackDelegated(socket: Duplex): boolean {
    // The cap is twice `maxConnections`, so that a TLS peer can still connect to get `ERR_FULL`.
    if (this.#delegatedSockets.size >= 2 * this.#maxConnections) {
      socket.destroy();
      return false;
    }
    this.#delegatedSockets.add(socket.once("close", () => this.#delegatedSockets.delete(socket)));
    return true;
  }
}

function refuseSocket(socket: Duplex, refusal: Uint8Array): void {
  const link = new SocketLink(socket);
  link.send(refusal);
  link.close();
}

function httpRefusal(message: string): Uint8Array {
  const head = "HTTP/1.1 400 Bad Request\r\nconnection: close\r\ncontent-type: text/plain";
  return Buffer.from(`${head}\r\n\r\n${message}\n`);
}
