import type { Socket } from "node:net";
import { systemClock } from "../../base/clock.js";

const LINGER_TIMEOUT = 1000;

/**
 * Closes the sockets that are not handed to a child. Closing a socket with unread input resets the
 * connection, and the client may then lose a final response. Each socket is therefore ended first,
 * and its input is discarded until the client closes or `LINGER_TIMEOUT` passes.
 */
export class LingeringCloser {
  readonly #closingSockets = new Map<Socket, Promise<void>>();

  add(socket: Socket): void {
    if (socket.destroyed || this.#closingSockets.has(socket)) return;
    const timer = systemClock.after(LINGER_TIMEOUT, () => socket.destroy());
    const closed = new Promise<void>((resolve) => {
      socket.once("close", () => {
        timer.cancel();
        this.#closingSockets.delete(socket);
        resolve();
      });
    });
    this.#closingSockets.set(socket, closed);
    socket.end().resume();
  }

  /** Resolves when all the sockets added so far have closed. */
  async allClosed(): Promise<void> {
    await Promise.all(this.#closingSockets.values());
  }
}
