import type { Socket } from "node:net";
import { SlotyardError } from "../../../base/errors.js";
import { toErrorReply } from "../json.js";
import type { ProletariatSettings } from "../options.js";
import { FrameReader, type OldMessage, encodeOldFrame } from "./frames.js";

/** The approximate limit, in characters, on the items that are batched into one frame. */
const MAX_BATCH_CHARS = 256 * 1024;
/** The milliseconds that a refused peer has to read the error before its socket is destroyed. */
const REFUSAL_LINGER = 1000;

/** The object that handles the messages of an {@link OldConnection}. */
export interface OldConnectionOwner {
  /** Whether the peer is running jobs or waiting for results. */
  readonly isBusy: boolean;
  onMessage(message: OldMessage): void;
  /** Called once, when the connection is detached. No `onMessage` call follows it. */
  onClose(why: string): void;
}

/**
 * The connection to an old peer. It reads and writes frames, and enforces `silenceTimeout` and
 * `maxUnsentBytes`.
 */
export class OldConnection {
  readonly #socket: Socket;
  readonly #owner: OldConnectionOwner;
  readonly #settings: ProletariatSettings;
  readonly #reader = new FrameReader();
  readonly #silenceTimer: NodeJS.Timeout;
  #batch: { command: string; items: string[]; size: number } | undefined;
  #delayedMessage: string | undefined;
  #wasPinged = false;
  #isClosed = false;

  /** The caller must pass the socket's data to {@link read}. */
  constructor(socket: Socket, settings: ProletariatSettings, owner: OldConnectionOwner) {
    this.#socket = socket;
    this.#owner = owner;
    this.#settings = settings;
    this.#silenceTimer = setInterval(() => this.#onSilence(), settings.silenceTimeout);
    socket.setNoDelay(true).setKeepAlive(true, 5000);
    socket.on("close", () => this.detach("it has left"));
  }

  read(chunk: Buffer): void {
    if (this.#isClosed) return;
    this.#wasPinged = false;
    this.#silenceTimer.refresh();
    try {
      for (const message of this.#reader.read(chunk)) {
        this.#owner.onMessage(message);
        if (this.#isClosed as boolean) return;
      }
    } catch (error) {
      this.refuse(error);
    }
  }

  send(message: OldMessage): void {
    this.#flush();
    this.#write(JSON.stringify(message));
  }

  /** Sends `message` once `ready` resolves, or sooner if a later message has to be written. */
  sendAfter(ready: Promise<unknown>, message: OldMessage): void {
    this.#flush();
    this.#delayedMessage = JSON.stringify(message);
    void ready.then(() => this.#flush());
  }

  /**
   * Sends `json` as an item of `{ command, work: [...] }`. Consecutive items with the same command
   * in one turn of the event loop share a frame.
   */
  sendItem(command: "push" | "done" | "abort", json: string): void {
    const open = this.#batch;
    if (open && (open.command !== command || open.size + json.length > MAX_BATCH_CHARS))
      this.#flush();
    if (!this.#batch) setImmediate(() => this.#flush());
    const batch = (this.#batch ??= { command, items: [], size: 0 });
    batch.items.push(json);
    batch.size += json.length;
  }

  /** Sends `error` to the peer, and ends the connection. */
  refuse(error: unknown): void {
    const refusal = toErrorReply(error);
    this.send({ command: "answer", to: null, error: refusal });
    this.detach(refusal.description);
    const timer = setTimeout(() => this.#socket.destroy(), REFUSAL_LINGER).unref();
    this.#socket.end().on("close", () => clearTimeout(timer));
  }

  destroy(why: string): void {
    this.detach(why);
    this.#socket.destroy();
  }

  /** Stops using the socket without closing it, and notifies the owner. */
  detach(why: string): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    clearInterval(this.#silenceTimer);
    this.#owner.onClose(why);
  }

  #flush(): void {
    const delayedMessage = this.#delayedMessage;
    this.#delayedMessage = undefined;
    if (delayedMessage) this.#write(delayedMessage);
    if (!this.#batch) return;
    const { command, items } = this.#batch;
    this.#batch = undefined;
    this.#write(`{"command":"${command}","work":[${items.join()}]}`);
  }

  #write(json: string): void {
    if (this.#isClosed) return;
    if (this.#socket.writableLength > this.#settings.maxUnsentBytes) {
      this.destroy("it does not read what it is sent");
    } else {
      this.#socket.write(encodeOldFrame(json));
    }
  }

  // A busy peer is not pinged between frames, because a worker's handler may block its event loop
  // for any length of time. TCP keepalive detects the loss of such a peer.
  #onSilence(): void {
    const { isMidFrame } = this.#reader;
    if (this.#owner.isBusy && !isMidFrame) return;
    if (this.#wasPinged) {
      const what = isMidFrame ? "the rest of a frame" : "the answer to a ping";
      return this.refuse(new SlotyardError("ERR_TIMEOUT", `${what} did not come`));
    }
    this.#wasPinged = true;
    this.send({ command: "ping" });
  }
}
