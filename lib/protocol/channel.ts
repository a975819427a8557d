import { afterTurn } from "#protocol/platform";
import { type FieldReader, FieldWriter } from "../base/binary/fields.js";
import { SlotyardError } from "../base/errors.js";
import { FrameSplitter } from "./frame-splitter.js";
import { Frame, MAX_MISSED_HEARTBEATS } from "./frames.js";
import type { Link, LinkListener } from "./links/link.js";
import { encodePayload } from "./payload/index.js";

export interface ChannelListener {
  /** Receives one frame. `fields` is valid only during the call. */
  frame(type: number, fields: FieldReader): void;
  /**
   * Called when the other end has violated the protocol, or `frame` has thrown. No more frames are
   * delivered, and the listener must close the channel.
   */
  onProtocolError(error: unknown): void;
  /** Called when every complete frame received so far has been passed to `frame`. */
  caughtUp?(): void;
  drained?(): void;
  /** Called once, when the channel has closed. No other callback follows. */
  closed(error?: Error): void;
}

// Output is flushed early at this size, so that the receiver can start on it during a busy turn.
const FLUSH_THRESHOLD = 192 * 1024;

/**
 * Sends and receives frames over a `Link`. The frames that are written in one turn of the event
 * loop are sent together.
 */
export class Channel implements LinkListener {
  readonly #link: Link;
  readonly #listener: ChannelListener;
  readonly #output = new FieldWriter();
  readonly #input = new FrameSplitter((type, fields) => {
    if (this.#isReading) this.#listener.frame(type, fields);
  });
  #frameStart = 0;
  #isFlushScheduled = false;
  #isReading = true;
  #missedHeartbeats = 0;

  constructor(link: Link, listener: ChannelListener) {
    this.#link = link;
    this.#listener = listener;
    link.listen(this);
  }

  get unsent(): number {
    return this.#link.unsent + this.#output.length;
  }

  /** Raises the limit on a frame's length, once the handshake is over. */
  allowFrames(maxBytes: number): void {
    this.#input.maxFrameBytes = maxBytes;
  }

  /** Starts a frame. Write its fields to the returned writer, then call {@link end}. */
  begin(type: number): FieldWriter {
    this.#frameStart = this.#output.length;
    return this.#output.u32(0).u8(type);
  }

  end(): void {
    const { length } = this.#output;
    this.#output.setU32(this.#frameStart, length - this.#frameStart - 4);
    if (length >= FLUSH_THRESHOLD) {
      this.flush();
    } else if (!this.#isFlushScheduled) {
      this.#isFlushScheduled = true;
      afterTurn(this.#runScheduledFlush);
    }
  }

  /** Writes a frame that holds one payload, or nothing. */
  write(type: number, value?: object): void {
    const bytes = value && encodePayload(value).bytes;
    const fields = this.begin(type);
    if (bytes) fields.raw(bytes);
    this.end();
  }

  flush(): void {
    const output = this.#output;
    if (output.length === 0) return;
    const bytes = output.take();
    if (this.#link.send(bytes)) output.reuse(bytes.length);
  }

  /**
   * Sends a heartbeat, and returns whether the other end still seems alive. Call this once per
   * heartbeat interval. Silence is measured in calls rather than in time, so that a process whose
   * own event loop was blocked does not conclude that the other end is dead.
   */
  sendHeartbeat(): boolean {
    this.write(Frame.Heartbeat);
    return ++this.#missedHeartbeats < MAX_MISSED_HEARTBEATS;
  }

  /** Whether nothing has been received for at least two whole heartbeat intervals. */
  get isQuiet(): boolean {
    return this.#missedHeartbeats > 2;
  }

  /** Records that the other end is alive, by resetting the count of missed heartbeats. */
  heard(): void {
    this.#missedHeartbeats = 0;
  }

  close(): void {
    this.#isReading = false;
    this.flush();
    this.#link.close();
  }

  destroy(): void {
    this.#isReading = false;
    this.#link.destroy();
  }

  received(bytes: Uint8Array): void {
    if (!this.#isReading) return;
    this.heard();
    try {
      this.#input.push(bytes);
      this.#listener.caughtUp?.();
    } catch (error) {
      this.#isReading = false;
      this.#listener.onProtocolError(error);
    }
  }

  drained(): void {
    this.#listener.drained?.();
  }

  closed(error?: Error): void {
    const wasCut = this.#isReading && this.#input.isMidFrame;
    this.#isReading = false;
    this.#listener.closed(
      wasCut ? new SlotyardError("ERR_PROTOCOL", "the connection ended inside a frame") : error,
    );
  }

  readonly #runScheduledFlush = (): void => {
    this.#isFlushScheduled = false;
    this.flush();
  };
}
