import { NumberMap } from "../base/collections/number-map.js";
import { type SocketAddon, checkSyscall, loadSocketAddon } from "./native.js";

/** `ended` is true if the peer will send no more. A call may be spurious, with nothing to read. */
type WatchListener = (ended: boolean) => void;

// Each watcher has a token. Descriptor numbers are reused at once, so without tokens a late event
// could reach the watcher of another descriptor that has the same number.
const listeners = new NumberMap<WatchListener>();
let lastToken = 0;
let openedAddon: SocketAddon | undefined;

/** Returns the addon's socket functions. The first call starts this thread's poller. */
export function native(): SocketAddon {
  if (openedAddon) return openedAddon;
  const addon = loadSocketAddon();
  const status = addon.open((token, ended) => listeners.get(token)?.(ended));
  checkSyscall("open the poller", status);
  return (openedAddon = addon);
}

/**
 * Watches a descriptor from the event loop, and keeps the loop alive meanwhile. The watch is
 * edge-triggered: the listener is called if the descriptor is readable at the start, and each time
 * that more data arrives, but not merely because some data is still unread.
 */
export class DescriptorWatcher {
  readonly #fd: number;
  readonly #token = (lastToken = listeners.freeAfter(lastToken));
  #watchesWritable = false;

  constructor(fd: number, listener: WatchListener) {
    this.#fd = fd;
    checkSyscall("watch", native().watch(fd, this.#token, false));
    if (listeners.size === 0) native().keepAlive(true);
    listeners.add(this.#token, listener);
  }

  /** Sets whether the listener is also called when there is room to write. */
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

  /**
   * Ends the watch of a descriptor that has been closed. This does not call `unwatch`, because the
   * descriptor's number may already have been reused.
   */
  forget(): void {
    listeners.delete(this.#token);
    if (listeners.size === 0) native().keepAlive(false);
  }
}
