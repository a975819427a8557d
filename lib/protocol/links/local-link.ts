import type { Link, LinkListener } from "./link.js";

/** One end of a pair of links within a process. It carries the same bytes as a network link. */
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

  send(bytes: Uint8Array): boolean {
    // The bytes are delivered in a later turn of the event loop, as with a socket, so that neither
    // end is re-entered and timers and I/O are not starved.
    if (!this.#isClosed) setImmediate(() => this.#other.#listener?.received(bytes));
    return false;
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
