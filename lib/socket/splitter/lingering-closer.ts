import type { Socket } from "node:net";
import { systemClock } from "../../base/clock.js";

const LINGER_TIMEOUT = 1000;

/**
 * Closes sockets that no child will have. Closing with input unread resets the connection, which
 * can wipe out a last word on its way. So each is ended, and its input discarded for a moment.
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

  /** Resolves when those that are here now have closed. */
  async allClosed(): Promise<void> {
    await Promise.all(this.#closingSockets.values());
  }
}
