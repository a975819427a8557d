import type { Duplex } from "node:stream";
import { TLSSocket } from "node:tls";
import { ignore } from "../../base/async/deferred.js";
import { SlotyardError } from "../../base/errors.js";
import type { Link } from "../../protocol/links/link.js";
import { notOurProtocol, sniff } from "../../protocol/preamble.js";
import { SocketLink } from "../../protocol/links/socket-link.js";
import type { Web } from "../../web/index.js";
import { goodbyeFrame } from "./goodbye-frame.js";
import { PendingHandshakes } from "./pending-handshakes.js";
import type { ManagerSettings } from "../options.js";
import { TlsAcceptor } from "./tls-acceptor.js";

/** Where sockets go once it is known what they speak. */
export interface ProtocolHandlers {
  accept(link: Link): void;
  /** Called at most once: a manager that gets no HTTP loads none of that code. */
  loadWeb(): Promise<Web>;
  /** The URLs that the other managers advertise. */
  managers(): readonly string[];
  warning(message: string, cause: unknown): void;
}

export const TLS_REQUIRED_MESSAGE =
  "this manager takes only TLS; use a tls://, wss:// or https:// URL";

/** Tells our own protocol, TLS and HTTP apart on one port, by the first byte. */
export class ProtocolDetector {
  readonly #handlers: ProtocolHandlers;
  readonly #handshakes: PendingHandshakes;
  readonly #tls: TlsAcceptor | undefined;
  /** Those that were given to TLS or HTTP, which do not close them for us. */
  readonly #delegatedSockets = new Set<Duplex>();
  readonly #maxConnections: number;
  #web: Promise<Web> | undefined;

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

  #trackDelegated(socket: Duplex): boolean {
    // Twice the limit, so that a peer over TLS gets far enough to be told that the manager is full.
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
