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
  /** It has a connection, where it had none. */
  connect: [];
  /** It has lost its last connection, and will make another when it needs one. */
  disconnect: [cause: Error];
  /** `from` is the sender's `id`, or "manager". */
  message: [message: unknown, from: string];
  /** A manager refuses it, for instance for its token. It keeps trying. */
  error: [error: Error];
}

/** Who is to get a message. */
export interface SendOptions extends WaitOptions {
  /** A client's or a worker's `id`, or "manager". By default, everyone but the sender. */
  to?: string | undefined;
}

/** How to close. */
export interface CloseOptions {
  /** How long to wait for what is under way, in milliseconds. Default 30,000. */
  timeout?: number | undefined;
}

const SEND_OPTIONS: OptionNames<SendOptions> = { to: true, signal: true };
const CLOSE_OPTIONS: OptionNames<CloseOptions> = { timeout: true };

export function closeTimeoutOf(options: CloseOptions): number {
  const { timeout = 30_000 } = checkOptions("close", options, CLOSE_OPTIONS);
  return checkDuration("timeout", timeout);
}

// A message comes once from each process that this peer is connected to, and after a reconnect.
const MAX_RECENT_MESSAGE_IDS = 10_000;

/** What a `Client` and a `Worker` have in common: an id, connections and messages. */
export abstract class Peer<Events extends PeerEvents & EventMap<Events> = PeerEvents>
  extends Emitter<Events>
  implements AsyncDisposable
{
  /** Names this peer in `send`, in `workers()` and in events. */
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

  /** Whether it has a connection to a manager now. */
  get isConnected(): boolean {
    return this.router.isConnected;
  }

  /**
   * Sends a message to peers that are connected now. Resolves, with the ids of those that got it,
   * once each has it or has left. Rejects with `ERR_NOT_FOUND` if `to` names nobody.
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

  /** @internal Reports a refusal that no caller is waiting to hear of, once for each cause. */
  protected reportError(error: Error): void {
    if (error.message === this.#lastErrorMessage) return;
    this.#lastErrorMessage = error.message;
    if (this.listenerCount("error") > 0) this.#emitPeerEvent("error", error);
    else warn("still trying to connect", error);
  }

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
