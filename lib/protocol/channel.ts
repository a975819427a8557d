import { afterTurn } from "#protocol/platform";
import { type FieldReader, FieldWriter } from "../base/binary/fields.js";
import { SlotyardError } from "../base/errors.js";
import { FrameSplitter } from "./frame-splitter.js";
import { Frame, MAX_MISSED_HEARTBEATS } from "./frames.js";
import type { Link, LinkListener } from "./links/link.js";
import { encodePayload } from "./payload/index.js";

export interface ChannelListener {
  /** `fields` is good only during the call. */
  frame(type: number, fields: FieldReader): void;
  /** The other end broke the protocol, or `frame` threw. No frame follows; close the channel. */
  broke(error: unknown): void;
  /** Every frame that has come so far is dealt with. */
  caughtUp?(): void;
  drained?(): void;
  /** Called once, last. */
  closed(error?: Error): void;
}

// A busy turn's output goes in pieces of this size, so that the next process can start on it.
const FLUSH_THRESHOLD = 64 * 1024;

/** Frames over a link. What one turn of the event loop writes is sent together. */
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

  /** Starts a frame. Write its fields to what this returns, then call {@link end}. */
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
    if (this.#output.length > 0) this.#link.send(this.#output.take());
  }

  /**
   * Called once each heartbeat interval: sends one, and says whether the other end seems alive.
   * Silence is counted in calls, not in time, so that a process whose own event loop was blocked
   * does not blame the other end.
   */
  beat(): boolean {
    this.write(Frame.Heartbeat);
    return ++this.#missedHeartbeats < MAX_MISSED_HEARTBEATS;
  }

  /** Whether a whole heartbeat interval has passed with nothing heard, and another after it. */
  get isQuiet(): boolean {
    return this.#missedHeartbeats > 2;
  }

  /** Counts as a sign of life from the other end. */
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
      this.#listener.broke(error);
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
