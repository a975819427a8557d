/**
 * Connections that have not yet said who they are. Each has a deadline, and when the lobby is full
 * the oldest makes room, so that a flood of silent ones cannot keep a real peer out.
 */
export class PendingHandshakes {
  readonly #capacity: number;
  readonly #timeout: number;
  readonly #pending = new Map<NodeJS.Timeout, (reason: string) => void>();

  constructor(capacity: number, timeout: number) {
    this.#capacity = capacity;
    this.#timeout = timeout;
  }

  /** Calls `expel` unless the returned function is called first. */
  add(evict: (reason: string) => void): () => void {
    if (this.#pending.size >= this.#capacity) {
      const [oldest] = this.#pending.keys();
      this.#evict(oldest, "no hello came, and newer connections need the room");
    }
    const timer: NodeJS.Timeout = setTimeout(() => {
      // If this event loop was blocked, the hello may be here and not yet read.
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
