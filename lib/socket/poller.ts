import { type SocketAddon, checkSyscall, loadSocketAddon } from "./native.js";

/** `ended` says that the peer will send no more. A call is a hint: there may be nothing to read. */
type WatchListener = (ended: boolean) => void;

// Events carry a token that is never used again, so a late one cannot reach the next owner of a
// descriptor's number.
const listeners = new Map<number, WatchListener>();
let lastToken = 0;
let openedAddon: SocketAddon | undefined;

/** The addon's socket part, with this thread's poller running. */
export function native(): SocketAddon {
  if (openedAddon) return openedAddon;
  const addon = loadSocketAddon();
  const status = addon.open((token, ended) => listeners.get(token)?.(ended));
  checkSyscall("open the poller", status);
  return (openedAddon = addon);
}

/**
 * Waits in the event loop, and keeps it running. The listener is called if the descriptor is
 * readable now, and again each time that more arrives, but not because some is still unread.
 */
export class DescriptorWatcher {
  readonly #fd: number;
  readonly #token = ++lastToken;
  #watchesWritable = false;

  constructor(fd: number, listener: WatchListener) {
    this.#fd = fd;
    checkSyscall("watch", native().watch(fd, this.#token, false));
    if (listeners.size === 0) native().keepAlive(true);
    listeners.set(this.#token, listener);
  }

  /** Whether the listener is also called when there is room to write. */
  setWritable(writable: boolean): void {
    if (writable === this.#watchesWritable) return;
    this.#watchesWritable = writable;
    checkSyscall("watch", native().watch(this.#fd, this.#token, writable));
  }

  /** Ends the watch of a descriptor that is still open. */
  stop(): void {
    native().unwatch(this.#fd);
    this.forget();
  }

  /** Ends the watch of a descriptor that was closed: by now its number may be another's. */
  forget(): void {
    listeners.delete(this.#token);
    if (listeners.size === 0) native().keepAlive(false);
  }
}
