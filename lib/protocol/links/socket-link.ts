import { type NetConnectOpts, Socket, connect } from "node:net";
import type { Duplex } from "node:stream";
import { LINK_CLOSE_TIMEOUT, type Link, type LinkListener } from "./link.js";

let readBuffer: Buffer | undefined;

/** A link over a TCP, TLS or Unix socket, or any other stream of bytes. */
export class SocketLink implements Link {
  readonly #socket: Duplex;
  #listener: LinkListener | undefined;
  #closeTimer: NodeJS.Timeout | undefined;

  /**
   * Opens a connection. Its reads bypass Node's streams, and use one shared buffer instead of
   * allocating one for each read.
   */
  static dial(options: NetConnectOpts): SocketLink {
    const buffer = (readBuffer ??= Buffer.allocUnsafeSlow(256 * 1024));
    // Some versions of Bun fill a buffer of their own instead of this one.
    const callback = (size: number, filled: Uint8Array) => {
      link.#listener?.received(filled.subarray(0, size));
      return true;
    };
    const link = new SocketLink(connect({ ...options, onread: { buffer, callback } }));
    return link;
  }

  constructor(socket: Duplex) {
    this.#socket = socket;
    let failure: Error | undefined;
    if (socket instanceof Socket) socket.setNoDelay(true);
    socket.on("error", (error) => (failure ??= error));
    socket.on("data", (bytes: Buffer) => this.#listener?.received(bytes));
    socket.on("drain", () => this.#listener?.drained?.());
    // A socket from someone else's server may allow half-open connections; the protocol does not.
    socket.on("end", () => this.close());
    socket.on("close", () => {
      clearTimeout(this.#closeTimer);
      this.#listener?.closed(failure);
    });
    socket.resume();
  }

  get unsent(): number {
    return this.#socket.writableLength;
  }

  listen(listener: LinkListener): void {
    this.#listener = listener;
  }

  send(bytes: Uint8Array): boolean {
    const socket = this.#socket;
    if (socket.writable) socket.write(bytes);
    // Any other kind of stream may have passed the bytes on without copying them.
    return socket instanceof Socket && socket.writableLength === 0;
  }

  close(): void {
    if (this.#socket.destroyed) return;
    // The socket keeps reading while it closes. Closing with unread input would reset the
    // connection, and the other end might then never see our last frame.
    this.#socket.end();
    this.#closeTimer ??= setTimeout(() => this.destroy(), LINK_CLOSE_TIMEOUT);
  }

  destroy(): void {
    this.#socket.destroy();
  }
}
