import type { Link, LinkListener } from "./link.js";

/** One end of a pair of links within a process. It carries the same bytes as any other. */
export class LocalLink implements Link {
  readonly unsent = 0;
  #other: LocalLink = this;
  #listener: LinkListener | undefined;
  #isClosed = false;

  static pair(): [Link, Link] {
    const [a, b] = [new LocalLink(), new LocalLink()];
    a.#other = b;
    b.#other = a;
    return [a, b];
  }

  listen(listener: LinkListener): void {
    this.#listener = listener;
  }

  send(bytes: Uint8Array): void {
    // A later turn, as with a socket: neither end is re-entered, and timers and I/O get their turn.
    if (!this.#isClosed) setImmediate(() => this.#other.#listener?.received(bytes));
  }

  close(): void {
    if (this.#isClosed) return;
    for (const end of [this, this.#other]) {
      end.#isClosed = true;
      setImmediate(() => end.#listener?.closed());
    }
  }

  destroy(): void {
    this.close();
  }
}
