/**
 * Connections that have not yet said who they are. Each has a deadline, and when the lobby is full
 * the oldest makes room, so that a flood of silent ones cannot keep a real peer out.
 */
export class Lobby {
  readonly #capacity: number;
  readonly #timeout: number;
  readonly #guests = new Map<NodeJS.Timeout, (reason: string) => void>();

  constructor(capacity: number, timeout: number) {
    this.#capacity = capacity;
    this.#timeout = timeout;
  }

  /** Calls `expel` unless the returned function is called first. */
  enter(expel: (reason: string) => void): () => void {
    if (this.#guests.size >= this.#capacity) {
      const [oldest] = this.#guests.keys();
      this.#expel(oldest, "no hello came, and newer connections need the room");
    }
    const timer: NodeJS.Timeout = setTimeout(() => {
      // If this event loop was blocked, the hello may be here and not yet read.
      setImmediate(() => this.#expel(timer, `no hello came within ${this.#timeout} ms`));
    }, this.#timeout);
    this.#guests.set(timer, expel);
    return () => this.#leave(timer);
  }

  close(): void {
    for (const timer of this.#guests.keys()) this.#expel(timer, "the manager is closing");
  }

  #expel(timer: NodeJS.Timeout, reason: string): void {
    const expel = this.#guests.get(timer);
    this.#leave(timer);
    expel?.(reason);
  }

  #leave(timer: NodeJS.Timeout): void {
    clearTimeout(timer);
    this.#guests.delete(timer);
  }
}
