// A splitter and each of its children exchange frames on a Unix stream socket.
//
//   frame = type (1 byte), count (4), size of the body (4), body; all little-endian
import { constants } from "node:os";
import { WOULD_BLOCK, MAX_FDS_PER_SEND, checkSyscall } from "../native.js";
import { DescriptorWatcher, native } from "../poller.js";
import { EMPTY_BUFFER } from "../read/scans.js";

/** The frame types. Each type gives its own meaning to the frame's `count` and `body`. */
export const ChildFrameType = {
  /** The first frame to the child. `body` is the serialized `ChildSetup`. */
  Setup: 1,
  /** To the child. It carries `count` descriptors, and `body` holds the `meta` of each. */
  Sockets: 2,
  /** The last frame to the child. It tells the child that the splitter is closing. */
  Close: 3,
  /** From the child, once it has called `receiveSockets`. */
  Ready: 4,
  /**
   * The child's answer to each `Sockets` frame. The first `count` descriptors reached the child,
   * and the rest did not.
   */
  Taken: 5,
  /** From the child: `count` more of its sockets have closed. */
  Closed: 6,
} as const;

export interface ChildFrame {
  readonly type: number;
  readonly count: number;
  readonly body: Buffer;
  /** The descriptors that came with a `Sockets` frame. The frame's receiver must close them. */
  readonly fds: readonly number[];
}

export interface ChildChannelListener {
  frame(frame: ChildFrame): void;
  /** Called when all buffered bytes have been written, so there may be room for more. */
  drained(): void;
  /** Called when the peer has closed its end, after all of its frames have been delivered. */
  ended(): void;
}

const FRAME_HEADER_SIZE = 9;
const NO_FDS = new Int32Array(0);
// Without a limit on the reads in one turn, a busy peer could starve the event loop.
const READS_PER_TURN = 16;
const PEER_CLOSED_ERRNOS = [-constants.errno.EPIPE, -constants.errno.ECONNRESET];
// When the receiver has run out of descriptors, Linux delivers the bytes without the descriptors.
// macOS does the same, but first fails one read with one of these errors.
const FDS_DROPPED_ERRNOS = [-constants.errno.EMFILE, -constants.errno.EMSGSIZE];

const receiveBuffer = Buffer.allocUnsafeSlow(16 * 1024);
const receivedFds = new Int32Array(1 + MAX_FDS_PER_SEND);

export function encodeChildFrame(type: number, count = 0, body: Buffer = EMPTY_BUFFER): Buffer {
  const frame = Buffer.allocUnsafe(FRAME_HEADER_SIZE + body.length);
  frame[0] = type;
  frame.writeUInt32LE(count, 1);
  frame.writeUInt32LE(body.length, 5);
  frame.set(body, FRAME_HEADER_SIZE);
  return frame;
}

/** Creates two connected sockets, and returns their descriptors. */
export function socketPair(): Int32Array {
  const ends = new Int32Array(2);
  checkSyscall("socketpair", native().pair(ends));
  return ends;
}

/**
 * One end of the connection between a splitter and a child. It sends and receives frames, and the
 * descriptors that go with them.
 */
export class ChildChannel {
  readonly #fd: number;
  readonly #listener: ChildChannelListener;
  #watcher: DescriptorWatcher | undefined;
  #isClosed = false;
  #unsentBytes: Buffer = EMPTY_BUFFER;
  // The buffer for a frame, or a frame header, that has arrived in part, and how much is filled.
  #partial: { readonly bytes: Buffer; filled: number } | undefined;
  #fds: number[] = [];

  /** Takes ownership of `fd`. Nothing is read until {@link resume} is called. */
  constructor(fd: number, listener: ChildChannelListener) {
    this.#fd = fd;
    this.#listener = listener;
  }

  /** Whether every byte given to `send` has reached the kernel, so that the peer can read it. */
  get isDrained(): boolean {
    return this.#unsentBytes.length === 0;
  }

  resume(): void {
    if (!this.#isClosed) this.#watcher ??= new DescriptorWatcher(this.#fd, this.#onEvent);
  }

  /** Stops waiting for frames, so that the channel no longer keeps the process running. */
  pause(): void {
    this.#watcher?.stop();
    this.#watcher = undefined;
  }

  /** Sends `frames`, now or when there is room. */
  send(frames: Buffer): void {
    this.#unsentBytes = this.isDrained ? frames : Buffer.concat([this.#unsentBytes, frames]);
    this.#write();
  }

  /**
   * Sends a frame with descriptors immediately, or returns false. The frame is never queued,
   * because the descriptors might be closed before it could be sent.
   */
  trySend(frame: Buffer, fds: Int32Array): boolean {
    if (this.#isClosed || !this.isDrained) return false;
    const count = native().send(this.#fd, frame, fds);
    if (count < 0) return false;
    if (count < frame.length) this.send(frame.subarray(count));
    return true;
  }

  /** Delivers every frame that has arrived, without waiting for the event loop. */
  receiveAll(): void {
    while (this.#receive());
  }

  close(): void {
    if (this.#isClosed) return;
    this.pause();
    this.#isClosed = true;
    for (const fd of [this.#fd, ...this.#fds.splice(0)]) native().close(fd);
  }

  readonly #onEvent = (): void => {
    if (!this.isDrained && this.#write()) this.#listener.drained();
    for (let reads = 0; reads < READS_PER_TURN; reads++) if (!this.#receive()) return;
    setImmediate(this.#onEvent);
  };

  /** Writes as much of `#unsentBytes` as fits, and returns whether all of it was written. */
  #write(): boolean {
    if (this.#isClosed) return false;
    while (this.#unsentBytes.length > 0) {
      const count = native().send(this.#fd, this.#unsentBytes, NO_FDS);
      if (count < 0) {
        // A closed peer is not reported here. `#receive` reports it, after the peer's last frames.
        this.#watcher?.setWritable(!PEER_CLOSED_ERRNOS.includes(count));
        return false;
      }
      this.#unsentBytes =
        count === this.#unsentBytes.length ? EMPTY_BUFFER : this.#unsentBytes.subarray(count);
    }
    this.#watcher?.setWritable(false);
    return true;
  }

  // The kernel never joins two batches of descriptors in one read, but it may join the end of one
  // frame to the next frame's batch. A partly received frame is therefore read to its end and no
  // further, which ensures that `#fds` always belongs to the next `Sockets` frame to be delivered.
  #receive(): boolean {
    if (this.#isClosed) return false;
    const partial = this.#partial;
    const into = partial ? partial.bytes.subarray(partial.filled) : receiveBuffer;
    const count = native().receive(this.#fd, into, receivedFds);
    if (count === WOULD_BLOCK) return false;
    if (FDS_DROPPED_ERRNOS.includes(count)) return true;
    if (count <= 0) {
      this.close();
      this.#listener.ended();
      return false;
    }
    for (let i = 1; i <= receivedFds[0]; i++) this.#fds.push(receivedFds[i]);

    if (!partial) this.#deliver(Buffer.from(receiveBuffer.subarray(0, count)));
    else if ((partial.filled += count) === partial.bytes.length) this.#deliver(partial.bytes);
    return true;
  }

  #deliver(bytes: Buffer): void {
    this.#partial = undefined;
    // The listener may call back into this channel, so all frames are parsed and all state is
    // updated before the first frame is delivered.
    const frames: ChildFrame[] = [];
    for (let at = 0; at < bytes.length;) {
      const left = bytes.length - at;
      const size =
        left < FRAME_HEADER_SIZE
          ? FRAME_HEADER_SIZE
          : FRAME_HEADER_SIZE + bytes.readUInt32LE(at + 5);
      if (left < size) {
        const frameBytes = Buffer.allocUnsafe(size);
        this.#partial = { bytes: frameBytes, filled: bytes.copy(frameBytes, 0, at) };
        break;
      }
      frames.push({
        type: bytes[at],
        count: bytes.readUInt32LE(at + 1),
        body:
          size === FRAME_HEADER_SIZE
            ? EMPTY_BUFFER
            : bytes.subarray(at + FRAME_HEADER_SIZE, at + size),
        fds: bytes[at] === ChildFrameType.Sockets ? this.#fds.splice(0) : [],
      });
      at += size;
    }
    for (const frame of frames) this.#listener.frame(frame);
  }
}
