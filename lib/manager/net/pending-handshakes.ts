/**
 * Tracks connections that have not finished their handshake. Each has a deadline. At capacity the
 * oldest is evicted, so that a flood of silent connections cannot keep a real peer out.
 */
export class PendingHandshakes {
  readonly #capacity: number;
  readonly #timeout: number;
  readonly #pending = new Map<NodeJS.Timeout, (reason: string) => void>();

  constructor(capacity: number, timeout: number) {
    this.#capacity = capacity;
    this.#timeout = timeout;
  }

  /**
   * Registers a connection, and returns a function to call when its handshake ends. Until then,
   * `evict` is called if the deadline passes, the room is needed or the manager closes.
   */
  add(evict: (reason: string) => void): () => void {
    if (this.#pending.size >= this.#capacity) {
      const [oldest] = this.#pending.keys();
      this.#evict(oldest, "no hello came, and newer connections need the room");
    }
    const timer: NodeJS.Timeout = setTimeout(() => {
      // If the event loop was blocked, the hello may have arrived unread, so let I/O run first.
      setImmediate(() => this.#evict(timer, `no hello came within ${this.#timeout} ms`));
    }, this.#timeout);
    this.#pending.set(timer, evict);
    return () => this.#remove(timer);
  }

  close(): void {
    for (const timer of this.#pending.keys()) this.#evict(timer, "the manager is closing");
  }

  #evict(timer: NodeJS.Timeout, reason: string): void {
    const evict = this.#pending.get(timer);
    this.#remove(timer);
    evict?.(reason);
  }

  #remove(timer: NodeJS.Timeout): void {
    clearTimeout(timer);
    this.#pending.delete(timer);
  }
}
