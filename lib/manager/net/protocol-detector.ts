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

export const NEEDS_TLS = "this manager takes only TLS; use a tls://, wss:// or https:// URL";

/** Tells our own protocol, TLS and HTTP apart on one port, by the first byte. */
export class ProtocolDetector {
  readonly #destinations: ProtocolHandlers;
  readonly #handshakes: PendingHandshakes;
  readonly #tls: TlsAcceptor | undefined;
  /** Those that were given to TLS or HTTP, which do not close them for us. */
  readonly #passed = new Set<Duplex>();
  readonly #maxConnections: number;
  #web: Promise<Web> | undefined;

  constructor(
    { tls, maxConnections, helloTimeout }: ManagerSettings,
    destinations: ProtocolHandlers,
  ) {
    this.#destinations = destinations;
    this.#maxConnections = maxConnections;
    this.#handshakes = new PendingHandshakes(maxConnections, helloTimeout);
    if (!tls) return;
    this.#tls = new TlsAcceptor(tls, helloTimeout, {
      secured: (socket) => this.handle(socket),
      managers: () => destinations.managers(),
    });
  }

  handle(socket: Duplex): void {
    const leave = this.#handshakes.add((reason) => {
      socket.off("data", sort);
      refuseSocket(socket, goodbyeFrame(new SlotyardError("ERR_TIMEOUT", reason)));
    });
    let head: Buffer | undefined;
    const sort = (chunk: Buffer) => {
      head = head ? Buffer.concat([head, chunk]) : chunk;
      if (sniff(head[0]) === "tls" && this.#tls?.needsMore(head)) return;
      leave();
      socket.off("data", sort).pause().unshift(head);
      this.#sort(socket, head);
    };
    socket.on("error", ignore).once("close", leave).on("data", sort).resume();
  }

  async close(): Promise<void> {
    this.#handshakes.close();
    this.#tls?.close();
    await this.#web?.then((web) => web.close(), ignore);
    for (const socket of this.#passed) socket.destroy();
  }

  #sort(socket: Duplex, head: Buffer): void {
    const protocol = sniff(head[0]);
    const isSecure = socket instanceof TLSSocket;
    if (protocol === "tls" && this.#tls && !isSecure) {
      if (this.#pass(socket)) this.#tls.accept(socket, head);
    } else if (protocol === "tls" || protocol === "unknown") {
      refuseSocket(socket, goodbyeFrame(notOurProtocol()));
    } else if (this.#tls && !isSecure) {
      const refusal = new SlotyardError("ERR_AUTH", NEEDS_TLS);
      refuseSocket(socket, protocol === "http" ? httpRefusal(NEEDS_TLS) : goodbyeFrame(refusal));
    } else if (protocol === "slotyard") {
      this.#destinations.accept(new SocketLink(socket));
    } else if (isSecure || this.#pass(socket)) {
      (this.#web ??= this.#destinations.loadWeb()).then(
        (web) => web.handle(socket),
        (error: unknown) => {
          socket.destroy();
          this.#destinations.warning("HTTP is not available", error);
        },
      );
    }
  }

  #pass(socket: Duplex): boolean {
    // Twice the limit, so that a peer over TLS gets far enough to be told that the manager is full.
    if (this.#passed.size >= 2 * this.#maxConnections) {
      socket.destroy();
      return false;
    }
    this.#passed.add(socket.once("close", () => this.#passed.delete(socket)));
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
