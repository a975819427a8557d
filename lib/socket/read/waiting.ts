import type { Socket } from "node:net";
import { type Abortable, unwatchSignal, watchSignal } from "../../base/async/abort.js";
import { type Timer, systemClock } from "../../base/clock.js";
import { SlotyardError } from "../../base/errors.js";
import { descriptorOf, suspendStreamReads } from "../internals.js";
import { checkSyscall } from "../native.js";
import { DescriptorWatcher, native } from "../poller.js";
import { EMPTY_BUFFER, type Scan } from "./scans.js";

/** A paused TCP or Unix socket, or the number of a descriptor. */
export type ReadSource = Socket | number;

interface PendingRead<T = unknown> extends Abortable {
  readonly scan: Scan<T>;
  readonly signal: AbortSignal | undefined;
  readonly timer: Timer | undefined;
  resolve(result: T): void;
  reject(reason: unknown): void;
}

// A socket holds its own reads. A `Map` would carry every socket into V8's old generation, for the
// reason that `NumberMap` gives.
const READS = Symbol("slotyard.waitingReads");
type SocketWithReads = Socket & { [READS]?: WaitingReads | undefined };
const readsByDescriptor = new Map<number, WaitingReads>();

/** The reads that are waiting on one source. They are served in the order that they were made. */
export class WaitingReads {
  readonly #source: ReadSource;
  #fd = -1;
  /** Undefined while the socket is connecting. */
  #watcher: DescriptorWatcher | undefined;
  // This set never stays empty, because `#remove` disposes of this object with its last read.
  readonly #reads = new Set<PendingRead>();
  readonly #restoreStream: (() => void) | undefined;
  #hasEnded = false;

  static of(source: ReadSource): WaitingReads | undefined {
    if (typeof source === "number") return readsByDescriptor.get(source);
    return (source as SocketWithReads)[READS];
  }

  constructor(source: ReadSource) {
    this.#source = source;
    if (typeof source === "number") {
      this.#watchDuplicate(source);
      readsByDescriptor.set(source, this);
    } else {
      // The descriptor is not final until "connect", because Node makes one per address it tries.
      if (source.connecting) source.on("connect", this.#onConnect);
      else this.#startWatch(descriptorOf(source));
      this.#restoreStream = suspendStreamReads(source);
      source.on("close", this.#advance);
      (source as SocketWithReads)[READS] = this;
    }
  }

  add<T>(scan: Scan<T>, timeout: number, signal: AbortSignal | undefined): Promise<T> {
    return new Promise((resolve, reject) => {
      const read: PendingRead<T> = {
        scan,
        signal,
        resolve,
        reject,
        aborted: (reason) => this.#abort(read, reason),
        timer:
          timeout === Infinity
            ? undefined
            : systemClock.after(timeout, () => this.#expire(read, timeout)),
      };
      this.#reads.add(read);
      if (signal) watchSignal(signal, read);
    });
  }

  #startWatch(fd: number): void {
    this.#watcher = new DescriptorWatcher(fd, (ended) => {
      this.#hasEnded ||= ended;
      this.#advance();
    });
    this.#fd = fd;
  }

  /**
   * Watches a duplicate of `fd`. Unlike a `Socket`, a bare descriptor has no "close" event, so the
   * caller could close `fd`, and its number could be reused, without this object noticing.
   */
  #watchDuplicate(fd: number): void {
    const duplicate = checkSyscall("dup", native().duplicate(fd));
    try {
      this.#startWatch(duplicate);
    } catch (error) {
      native().close(duplicate);
      throw error;
    }
  }

  readonly #onConnect = (): void => {
    try {
      if (this.#isOpen) this.#startWatch(descriptorOf(this.#source as Socket));
    } catch (error) {
      for (const read of this.#reads) {
        read.reject(error);
        this.#remove(read);
      }
    }
    this.#advance();
  };

  get #isOpen(): boolean {
    const source = this.#source;
    if (typeof source === "number") return true;
    return this.#watcher ? descriptorOf(source) === this.#fd : !source.destroyed;
  }

  #closedError(read: PendingRead): SlotyardError {
    const cause = this.#watcher ? null : (this.#source as Socket).errored;
    if (!cause) return interruptedReadError("ERR_CLOSED", "the socket was closed", read);
    // If a host name has several addresses, the connection error has a code but no message.
    const { code = cause.message } = cause as NodeJS.ErrnoException;
    const message = `the socket could not connect (${code})`;
    return new SlotyardError("ERR_EOF", message, { bytes: EMPTY_BUFFER, cause });
  }

  readonly #advance = (): void => {
    for (const read of this.#reads) {
      try {
        if (!this.#isOpen) throw this.#closedError(read);
        if (!this.#watcher) return;
        const result = read.scan.step(this.#fd, this.#hasEnded);
        if (result === undefined) return;
        read.resolve(result);
      } catch (error) {
        read.reject(error);
      }
      this.#remove(read);
    }
  };

  #expire(read: PendingRead, timeout: number): void {
    // Timers run before I/O, so if the event loop was busy, the bytes may have arrived already.
    this.#advance();
    if (!this.#reads.has(read)) return;
    read.reject(interruptedReadError("ERR_TIMEOUT", `the timeout of ${timeout} ms passed`, read));
    this.#remove(read);
    this.#advance();
  }

  #abort(read: PendingRead, reason: unknown): void {
    read.reject(reason);
    const { consumedBytes } = read.scan;
    if (consumedBytes.length > 0 && typeof this.#source !== "number" && this.#isOpen) {
      // `reason` belongs to the caller, so the consumed bytes cannot be attached to it. They are
      // put back into the socket's stream instead. The other waiting reads take their bytes from
      // the kernel and would skip these, so they must fail.
      this.#source.unshift(Buffer.from(consumedBytes));
      for (const other of this.#reads) {
        const fault = "an earlier read was aborted";
        other.reject(
          other.signal?.aborted
            ? other.signal.reason
            : interruptedReadError("ERR_BAD_SOCKET", fault, other),
        );
        this.#remove(other);
      }
    } else {
      this.#remove(read);
      // Advancing is deferred, because the next read may share this signal and be about to be
      // aborted too.
      queueMicrotask(this.#advance);
    }
  }

  #remove(read: PendingRead): void {
    read.timer?.cancel();
    if (read.signal) unwatchSignal(read.signal, read);
    this.#reads.delete(read);
    if (this.#reads.size > 0) return;

    if (this.#isOpen) this.#watcher?.stop();
    else this.#watcher?.forget();
    if (typeof this.#source === "number") {
      readsByDescriptor.delete(this.#source);
      native().close(this.#fd);
    } else {
      (this.#source as SocketWithReads)[READS] = undefined;
      this.#source.off("close", this.#advance).off("connect", this.#onConnect);
    }
    this.#restoreStream?.();
  }
}

function interruptedReadError(
  code: SlotyardError["code"],
  what: string,
  read: PendingRead,
): SlotyardError {
  const bytes = Buffer.from(read.scan.consumedBytes);
  return new SlotyardError(code, `${what} before the read was complete`, { bytes });
}
