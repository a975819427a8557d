import type { FieldReader } from "../base/binary/fields.js";
import { checkDuration, checkString } from "../base/check.js";
import { Emitter, type EventMap } from "../base/emitter.js";
import { SlotyardError } from "../base/errors.js";
import { eventLoopId, randomId } from "../base/random.js";
import { type OptionNames, checkOptions } from "../model/options/unknown-options.js";
import { warn } from "../base/warn.js";
import { Frame } from "../protocol/frames.js";
import { FEATURES, type Role } from "../protocol/messages.js";
import { decodePayload } from "../protocol/payload/index.js";
import type { CallConnection } from "./calls/call.js";
import { sendMessage } from "./send-message.js";
import { type ConnectionOptions, checkConnectionOptions } from "./options.js";
import { type WaitOptions, signalOf } from "./calls/request.js";
import { CallRouter } from "./transport/router.js";

/** The events of a `Client` and of a `Worker`. */
export interface PeerEvents {
  /** The peer has connected to a manager after having no connection. */
  connect: [];
  /** The peer has lost its last connection. It reconnects when it needs to. */
  disconnect: [cause: Error];
  /** A message has arrived. `from` is the sender's `id`, or "manager". */
  message: [message: unknown, from: string];
  /** A manager has refused the peer, for example because of its token. The peer keeps trying. */
  error: [error: Error];
}

/** The options of `send()`. */
export interface SendOptions extends WaitOptions {
  /**
   * The recipient: the `id` of a client or a worker, or "manager". By default, the message goes to
   * everyone except the sender.
   */
  to?: string | undefined;
}

/** The options of `close()`. */
export interface CloseOptions {
  /** The number of milliseconds to wait for work that is in progress. Default 30,000. */
  timeout?: number | undefined;
}

const SEND_OPTIONS: OptionNames<SendOptions> = { to: true, signal: true };
const CLOSE_OPTIONS: OptionNames<CloseOptions> = { timeout: true };

/** Checks the options of `close()`, and returns their timeout. */
export function closeTimeoutOf(options: CloseOptions): number {
  const { timeout = 30_000 } = checkOptions("close", options, CLOSE_OPTIONS);
  return checkDuration("timeout", timeout);
}

// A message arrives once from each manager process that the peer is connected to, and may arrive
// again after a reconnect. To drop the copies, a peer keeps two sets of up to this many ids each.
const MAX_RECENT_MESSAGE_IDS = 10_000;

/** The base class of `Client` and `Worker`, which provides an id, connections and messages. */
export abstract class Peer<Events extends PeerEvents & EventMap<Events> = PeerEvents>
  extends Emitter<Events>
  implements AsyncDisposable
{
  /** The id that identifies this peer in `send()`, in `workers()` and in events. */
  readonly id: string = randomId();
  /** @internal */
  protected readonly router: CallRouter;
  #recentMessageIds = new Set<string>();
  #olderMessageIds = new Set<string>();
  #lastErrorMessage: string | undefined;

  /** @internal */
  constructor(role: Role, options: ConnectionOptions) {
    super();
    const settings = checkConnectionOptions(options);
    const { token } = settings;
    const hello = { id: this.id, role, token, loop: eventLoopId(), features: FEATURES };
    this.router = new CallRouter(settings, hello, {
      onPush: (connection, type, fields) => this.onPush(connection, type, fields),
      onConnect: () => {
        this.#lastErrorMessage = undefined;
        this.#emitPeerEvent("connect");
      },
      onDisconnect: (cause) => this.#emitPeerEvent("disconnect", cause),
    });
  }

  /** Whether the peer is connected to a manager at the moment. */
  get isConnected(): boolean {
    return this.router.isConnected;
  }

  /**
   * Sends a message to the peers that are connected now. Once each of them has received it or has
   * disconnected, resolves with the ids of the peers that received it. Rejects with `ERR_NOT_FOUND`
   * if no connected peer has the id in `to`.
   */
  async send(message: unknown, options: SendOptions = {}): Promise<string[]> {
    const signal = signalOf("send", options, SEND_OPTIONS);
    const to = options.to === undefined ? undefined : checkString("to", options.to);
    return sendMessage(this.router, message, to, signal);
  }

  abstract close(): Promise<void>;

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** @internal */
  protected onPush({ channel }: CallConnection, type: number, fields: FieldReader): void {
    if (type !== Frame.Message) throw new SlotyardError("ERR_PROTOCOL", `unexpected frame ${type}`);
    const delivery = fields.u32();
    const id = fields.string();
    const from = fields.string();
    if (this.#recordMessageId(id)) {
      try {
        this.#emitPeerEvent("message", decodePayload(fields.rest()), from);
      } catch (error) {
        warn(`a message from ${from} could not be read`, error);
      }
    }
    channel.begin(Frame.Receipt).u32(delivery);
    channel.end();
  }

  /** @internal Reports a refusal that has no caller to reject. Consecutive repeats are dropped. */
  protected reportError(error: Error): void {
    if (error.message === this.#lastErrorMessage) return;
    this.#lastErrorMessage = error.message;
    if (this.listenerCount("error") > 0) this.#emitPeerEvent("error", error);
    else warn("still trying to connect", error);
  }

  /** Records the id of a message, and returns false if the message has been seen before. */
  #recordMessageId(id: string): boolean {
    if (this.#recentMessageIds.has(id) || this.#olderMessageIds.has(id)) return false;
    if (this.#recentMessageIds.size >= MAX_RECENT_MESSAGE_IDS) {
      this.#olderMessageIds = this.#recentMessageIds;
      this.#recentMessageIds = new Set();
    }
    this.#recentMessageIds.add(id);
    return true;
  }

  #emitPeerEvent<E extends keyof PeerEvents>(event: E, ...args: PeerEvents[E]): void {
    this.emit(event, ...(args as Events[E]));
  }
}
