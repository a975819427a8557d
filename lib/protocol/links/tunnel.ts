import { NO_BYTES, type FieldReader } from "../../base/binary/fields.js";
import { type Timer, systemClock } from "../../base/clock.js";
import { SlotyardError } from "../../base/errors.js";
import type { Channel } from "../channel.js";
import { ADD_FRAME_TARGET, Frame } from "../frames.js";
import { LINK_CLOSE_TIMEOUT, type Link, type LinkListener } from "./link.js";

export interface TunnelOwner {
  /** Takes a link that the other end has opened. Without this, the other end may open none. */
  accept?(link: Link): void;
  /** Called when the last link has closed. */
  onEmpty?(): void;
}

/**
 * Carries any number of links over one connection, in `Tunnel` frames. Frames of all the links then
 * share each system call. A link begins with its first bytes, and a frame with no bytes ends it.
 */
export class Tunnel {
  readonly #channel: Channel;
  readonly #owner: TunnelOwner;
  readonly #links = new Map<number, TunnelLink>();
  /** The links are numbered in the order in which they begin, and a number is never used again. */
  #lastNumber = 0;

  constructor(channel: Channel, owner: TunnelOwner) {
    this.#channel = channel;
    this.#owner = owner;
  }

  get isEmpty(): boolean {
    return this.#links.size === 0;
  }

  /** Opens a link. Its first bytes must be sent before another link is opened. */
  open(): Link {
    return this.#add(this.#lastNumber + 1);
  }

  /** Handles a `Tunnel` frame. */
  receive(fields: FieldReader): void {
    const number = fields.u32();
    const bytes = fields.rest();
    if (number > this.#lastNumber && bytes.length > 0) {
      if (!this.#owner.accept) throw new SlotyardError("ERR_PROTOCOL", "a link was never opened");
      this.#owner.accept(this.#add(number));
    }
    // A link that is missing was closed at this end while the frame was on its way.
    this.#links.get(number)?.receive(bytes);
  }

  /** Tells each link that the connection has sent all of its bytes. */
  drained(): void {
    for (const link of this.#links.values()) link.drained();
  }

  /** Ends each link, because the connection has ended. */
  closed(error?: Error): void {
    for (const link of this.#links.values()) link.finish(error);
  }

  #add(number: number): TunnelLink {
    const link = new TunnelLink(this.#channel, number, () => {
      this.#links.delete(number);
      if (this.isEmpty) this.#owner.onEmpty?.();
    });
    this.#links.set((this.#lastNumber = number), link);
    return link;
  }
}

/** One of the links in a {@link Tunnel}. */
export class TunnelLink implements Link {
  readonly #channel: Channel;
  readonly #number: number;
  readonly #onFinish: () => void;
  #listener: LinkListener | undefined;
  #closeTimer: Timer | undefined;
  #hasSentEnd = false;
  #isFinished = false;

  constructor(channel: Channel, number: number, onFinish: () => void) {
    this.#channel = channel;
    this.#number = number;
    this.#onFinish = onFinish;
  }

  /** This counts the bytes of every link, since one event loop reads them all. */
  get unsent(): number {
    return this.#channel.unsent;
  }

  listen(listener: LinkListener): void {
    this.#listener = listener;
  }

  send(bytes: Uint8Array): boolean {
    if (this.#hasSentEnd) return true;
    if (bytes.length <= ADD_FRAME_TARGET) {
      if (bytes.length > 0) this.#write(bytes);
    } else {
      for (let at = 0; at < bytes.length; at += ADD_FRAME_TARGET)
        this.#write(bytes.subarray(at, at + ADD_FRAME_TARGET));
    }
    return true;
  }

  /** The link has closed once the other end has answered, which shows that it has read everything. */
  close(): void {
    if (this.#isFinished) return;
    this.#sendEnd();
    this.#closeTimer ??= systemClock.after(LINK_CLOSE_TIMEOUT, () => this.finish());
  }

  destroy(): void {
    this.#sendEnd();
    queueMicrotask(() => this.finish());
  }

  receive(bytes: Uint8Array): void {
    if (bytes.length > 0) return this.#listener?.received(bytes);
    this.#sendEnd();
    this.finish();
  }

  drained(): void {
    this.#listener?.drained?.();
  }

  finish(error?: Error): void {
    if (this.#isFinished) return;
    this.#isFinished = this.#hasSentEnd = true;
    this.#closeTimer?.cancel();
    this.#onFinish();
    this.#listener?.closed(error);
  }

  #sendEnd(): void {
    if (!this.#hasSentEnd) this.#write(NO_BYTES);
    this.#hasSentEnd = true;
  }

  #write(bytes: Uint8Array): void {
    this.#channel.begin(Frame.Tunnel).u32(this.#number).raw(bytes);
    this.#channel.end();
  }
}
