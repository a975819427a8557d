import type { Socket } from "node:net";
import { systemClock } from "../../base/clock.js";

const LINGER = 1000;

/**
 * Closes sockets that no child will have. Closing with input unread resets the connection, which
 * can wipe out a last word on its way. So each is ended, and its input discarded for a moment.
 */
export class Farewells {
  readonly #lingering = new Map<Socket, Promise<void>>();

  add(socket: Socket): void {
    if (socket.destroyed || this.#lingering.has(socket)) return;
    const timer = systemClock.after(LINGER, () => socket.destroy());
    const closed = new Promise<void>((resolve) => {
      socket.once("close", () => {
        timer.cancel();
        this.#lingering.delete(socket);
        resolve();
      });
    });
    this.#lingering.set(socket, closed);
    socket.end().resume();
  }

  /** Resolves when those that are here now have closed. */
  async done(): Promise<void> {
    await Promise.all(this.#lingering.values());
  }
}
