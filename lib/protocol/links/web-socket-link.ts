import { LINK_CLOSE_TIMEOUT, type Link, type LinkListener } from "./link.js";

interface SocketEvent {
  data?: unknown;
  error?: unknown;
}

/** The interface that a browser's WebSocket and the ws package's WebSocket have in common. */
export interface WebSocketLike {
  binaryType: string;
  readonly readyState: number;
  readonly bufferedAmount: number;
  addEventListener(type: string, listener: (event: SocketEvent) => void): void;
  send(bytes: Uint8Array): void;
  close(): void;
  terminate?(): void;
}

const CONNECTING = 0;
const OPEN = 1;

/**
 * The maximum size of a message. A receiver sees only whole messages, so a large frame is split up.
 * Otherwise the connection would seem silent, and could time out, while the frame was arriving.
 */
export const MAX_WEB_SOCKET_MESSAGE = 256 * 1024;

/** A link over a WebSocket. Its binary messages form one byte stream, whatever their sizes. */
export class WebSocketLink implements Link {
  readonly #socket: WebSocketLike;
  #listener: LinkListener | undefined;
  #pendingSends: Uint8Array[] = [];
  #closeTimer: ReturnType<typeof setTimeout> | undefined;
  #failure: Error | undefined;
  #isClosed = false;

  constructor(socket: WebSocketLike) {
    this.#socket = socket;
    if (socket.binaryType === "blob") socket.binaryType = "arraybuffer";
    socket.addEventListener("open", () => {
      for (const bytes of this.#pendingSends.splice(0)) this.send(bytes);
    });
    socket.addEventListener("message", ({ data }) => {
      if (typeof data === "string") {
        this.#failure = new Error("a WebSocket message was text, not binary");
        this.destroy();
      } else {
        const bytes = data instanceof Uint8Array ? data : new Uint8Array(data as ArrayBuffer);
        this.#listener?.received(bytes);
      }
    });
    socket.addEventListener("error", ({ error }) => {
      this.#failure ??= error instanceof Error ? error : new Error("the WebSocket failed");
    });
    socket.addEventListener("close", () => this.#finish());
  }

  get unsent(): number {
    return this.#socket.bufferedAmount;
  }

  listen(listener: LinkListener): void {
    this.#listener = listener;
  }

  send(bytes: Uint8Array): boolean {
    if (this.#socket.readyState === CONNECTING) this.#pendingSends.push(bytes);
    if (this.#socket.readyState !== OPEN) return false;
    for (let at = 0; at < bytes.length; at += MAX_WEB_SOCKET_MESSAGE) {
      this.#socket.send(bytes.subarray(at, at + MAX_WEB_SOCKET_MESSAGE));
    }
    return false;
  }

  close(): void {
    if (this.#isClosed) return;
    this.#socket.close();
    this.#closeTimer ??= setTimeout(() => this.destroy(), LINK_CLOSE_TIMEOUT);
  }

  destroy(): void {
    if (this.#socket.terminate) return this.#socket.terminate();
    // A browser cannot terminate a WebSocket, and on a dead network its closing handshake takes a
    // long time. The link therefore reports that it has closed without waiting.
    this.#socket.close();
    queueMicrotask(() => this.#finish());
  }

  #finish(): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    clearTimeout(this.#closeTimer);
    this.#listener?.closed(this.#failure);
    this.#listener = undefined;
  }
}
