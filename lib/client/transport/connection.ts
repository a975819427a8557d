import { deferred } from "../../base/async/deferred.js";
import { type FieldReader, NO_BYTES } from "../../base/binary/fields.js";
import { type Timer, systemClock } from "../../base/clock.js";
import { NumberMap } from "../../base/collections/number-map.js";
import { SlotyardError } from "../../base/errors.js";
import { fromFault, type Fault } from "../../model/fault.js";
import { Channel, type ChannelListener } from "../../protocol/channel.js";
import {
  FRAME_ALLOWANCE,
  Frame,
  MAX_ARGUMENTS,
  MAX_MISSED_HEARTBEATS,
  ReplyStatus,
} from "../../protocol/frames.js";
import type { Link } from "../../protocol/links/link.js";
import type { Hello, Redirect, Welcome } from "../../protocol/messages.js";
import { decodePayload } from "../../protocol/payload/index.js";
import { encodePreamble } from "../../protocol/preamble.js";
import type { Call, CallConnection } from "../calls/call.js";
import { ManagerCapabilities } from "../calls/capabilities.js";

/** The callbacks of a connection. None is called before the handshake has succeeded. */
export interface ConnectionOwner {
  /** Receives a frame that is not a reply, such as a job, an abort or a message. */
  onPush(connection: Connection, type: number, fields: FieldReader): void;
  /** Called when the manager answers that it does not serve the partition of `call`. */
  onRedirect(connection: Connection, call: Call, redirect: Redirect): void;
  /** Called when the connection has closed. `calls` are its unanswered calls, oldest first. */
  onConnectionLost(connection: Connection, calls: Call[], cause: Error): void;
}

const HANDSHAKE_TIMEOUT = 5000;
// The largest expected size of an answer that lists many queues, workers or jobs.
const MAX_LISTING_BYTES = 256 * 1024 * 1024;

/**
 * A connection to one manager process. It performs the handshake, sends heartbeats, and matches
 * replies to calls.
 */
export class Connection implements CallConnection, ChannelListener {
  readonly channel: Channel;
  readonly url: string;
  // These two fields are set by the time that `opened` resolves.
  welcome!: Welcome;
  capabilities!: ManagerCapabilities;
  readonly #owner: ConnectionOwner;
  readonly #calls = new NumberMap<Call>();
  readonly #opened = deferred();
  readonly #closed = deferred();
  readonly #pendingCancels: number[] = [];
  #lastCallId = 0;
  #timer: Timer;
  #isWelcomed = false;
  #closeCause: Error | undefined;

  constructor(link: Link, url: string, partition: number, hello: Hello, owner: ConnectionOwner) {
    this.url = url;
    this.#owner = owner;
    this.channel = new Channel(link, this);
    link.send(encodePreamble(partition));
    this.channel.write(Frame.Hello, hello);
    this.#timer = systemClock.after(HANDSHAKE_TIMEOUT, () => {
      this.destroy(new Error(`no answer in ${HANDSHAKE_TIMEOUT} ms`));
    });
  }

  /** Resolves when the manager's welcome arrives, or rejects with the reason that it did not. */
  get opened(): Promise<void> {
    return this.#opened.promise;
  }

  /** Resolves once the connection has closed. */
  get ended(): Promise<void> {
    return this.#closed.promise;
  }

  get isOpen(): boolean {
    return this.#isWelcomed && this.#closeCause === undefined;
  }

  get calls(): Iterable<Call> {
    return this.#calls.values();
  }

  send(call: Call): void {
    if (this.#pendingCancels.length > 0) this.#sendCancels();
    call.id = this.#lastCallId = this.#calls.freeAfter(this.#lastCallId);
    try {
      call.write(this);
    } catch (error) {
      return call.fail(error);
    }
    call.connection = this;
    this.#calls.add(call.id, call);
  }

  detach(call: Call): void {
    this.#calls.delete(call.id);
    call.connection = undefined;
  }

  cancel(call: Call): void {
    // Cancellations that are made together go in one frame. If they went one by one, each could
    // free a slot and start a job that is about to be cancelled too.
    const count = this.#pendingCancels.push(call.id);
    if (count === 1) queueMicrotask(() => this.#sendCancels());
    else if (count === MAX_ARGUMENTS / 4) this.#sendCancels();
  }

  feed(call: Call, bytes = NO_BYTES): void {
    this.channel.begin(Frame.Feed).u32(call.id).raw(bytes);
    this.channel.end();
  }

  releaseStreams(ids: readonly string[]): void {
    this.channel.begin(Frame.Drop).strings(ids);
    this.channel.end();
  }

  /**
   * Closes the connection. `isLeaving` tells the manager that this peer will not reconnect, so that
   * the manager can discard the state that it keeps for the peer.
   */
  close(isLeaving = false): Promise<void> {
    const cause = new SlotyardError("ERR_CLOSED", "the connection was closed");
    if (!this.isOpen) {
      this.destroy(cause);
    } else {
      this.#closeCause = cause;
      this.#sendCancels();
      if (isLeaving) this.channel.write(Frame.Goodbye);
      this.channel.close();
    }
    return this.#closed.promise;
  }

  destroy(cause: Error): void {
    this.#closeCause ??= cause;
    this.channel.destroy();
  }

  frame(type: number, fields: FieldReader): void {
    if (type === Frame.Goodbye) this.destroy(fromFault(decodePayload(fields.rest()) as Fault));
    else if (!this.#isWelcomed) this.#handleWelcome(type, fields);
    else if (type === Frame.Reply) this.#handleReply(fields);
    // Each heartbeat is answered, because a hidden browser page's timers are throttled too much to
    // send heartbeats in time.
    else if (type === Frame.Heartbeat) this.channel.write(Frame.Heartbeat);
    else this.#owner.onPush(this, type, fields);
  }

  onProtocolError(cause: unknown): void {
    const message = this.#isWelcomed
      ? `${this.url} broke the protocol`
      : `what answers at ${this.url} is not a slotyard manager, or needs another scheme`;
    this.destroy(new SlotyardError("ERR_PROTOCOL", message, { cause }));
  }

  closed(error?: Error): void {
    // The channel reports a truncated frame as a protocol error. Here it only means that the
    // connection was lost, so it becomes a plain `Error`, which does not prevent a retry.
    const lost = error instanceof SlotyardError ? new Error(error.message) : error;
    const cause = (this.#closeCause ??= lost ?? new Error("the other end closed the connection"));
    this.#timer.cancel();
    if (this.#isWelcomed) {
      const calls = this.#calls.values();
      for (const call of calls) this.detach(call);
      this.#owner.onConnectionLost(this, calls, cause);
    } else {
      this.#opened.reject(cause);
    }
    this.#closed.resolve();
  }

  #sendCancels(): void {
    if (this.#pendingCancels.length === 0) return;
    const fields = this.channel.begin(Frame.Cancel);
    for (const id of this.#pendingCancels.splice(0)) fields.u32(id);
    this.channel.end();
  }

  #handleWelcome(type: number, fields: FieldReader): void {
    const welcome = decodePayload(fields.rest()) as Welcome;
    if (type !== Frame.Welcome || !Array.isArray(welcome.partitions) || !(welcome.heartbeat > 0)) {
      throw new Error("the first frame is not a welcome");
    }
    this.welcome = welcome;
    this.capabilities = new ManagerCapabilities(welcome, this.url);
    this.#isWelcomed = true;
    this.channel.allowFrames(welcome.maxPayloadBytes + FRAME_ALLOWANCE + MAX_LISTING_BYTES);
    this.#timer.cancel();
    this.#scheduleHeartbeat();
    this.#opened.resolve();
  }

  #scheduleHeartbeat(): void {
    const { heartbeat } = this.welcome;
    this.#timer = systemClock.after(heartbeat, () => {
      if (this.channel.sendHeartbeat()) this.#scheduleHeartbeat();
      else this.destroy(new Error(`nothing was heard for ${heartbeat * MAX_MISSED_HEARTBEATS} ms`));
    });
  }

  #handleReply(fields: FieldReader): void {
    const call = this.#calls.get(fields.u32());
    const status = fields.u8();
    const streamIds = fields.strings();
    const bytes = fields.rest();
    if (!call) {
      // The call was withdrawn while its answer was on the way.
      if (streamIds.length > 0) this.releaseStreams(streamIds);
      return;
    }
    if (status === ReplyStatus.Part) return call.onPart?.(bytes);
    this.detach(call);
    // Another peer may have encoded the payload. If it is malformed, only this call fails, and the
    // connection stays open.
    try {
      if (status === ReplyStatus.Done) call.done(bytes, streamIds, this);
      else if (status === ReplyStatus.Threw) call.fail(decodePayload(bytes));
      else if (status === ReplyStatus.Moved)
        this.#owner.onRedirect(this, call, decodePayload(bytes) as Redirect);
      else call.fail(fromFault(decodePayload(bytes) as Fault));
    } catch (error) {
      call.fail(error);
    }
  }
}
