// Delivers messages between peers. The sender sends its message to every manager process, and each
// process delivers it to the peers that are connected to that process.

import { NumberMap } from "../../base/collections/number-map.js";
import type { Channel } from "../../protocol/channel.js";
import { Frame } from "../../protocol/frames.js";
import type { Hello } from "../../protocol/messages.js";

interface PeerMessage {
  readonly id: string;
  readonly from: string;
  readonly bytes: Uint8Array;
}

/** A connection to which a message can be delivered. */
export interface MessageRecipient {
  readonly hello: Hello;
  readonly unconfirmedMessages: UnconfirmedMessages;
  checkBackpressure(): void;
}

/** The messages that one connection has been sent and has not confirmed. */
export class UnconfirmedMessages {
  readonly #channel: Channel;
  readonly #unconfirmed = new NumberMap<(wasReceived: boolean) => void>();
  #last = 0;

  constructor(channel: Channel) {
    this.#channel = channel;
  }

  /** Resolves with true on a receipt, and with false if the connection ends first. */
  deliver({ id, from, bytes }: PeerMessage): Promise<boolean> {
    const delivery = (this.#last = this.#unconfirmed.freeAfter(this.#last));
    this.#channel.begin(Frame.Message).u32(delivery).string(id).string(from).raw(bytes);
    this.#channel.end();
    return new Promise((resolve) => this.#unconfirmed.add(delivery, resolve));
  }

  received(delivery: number): void {
    this.#unconfirmed.get(delivery)?.(true);
    this.#unconfirmed.delete(delivery);
  }

  close(): void {
    for (const settle of this.#unconfirmed.takeAll()) settle(false);
  }
}

/**
 * Resolves with the names of the recipients that confirmed the message, once every recipient has
 * confirmed it or disconnected.
 */
export async function deliverMessage(
  peers: Iterable<MessageRecipient>,
  sender: Hello,
  id: string,
  to: string | undefined,
  bytes: Uint8Array,
): Promise<string[]> {
  const message = { id, from: peerNameOf(sender), bytes };
  const isRecipient = ({ hello }: MessageRecipient) =>
    hello.role !== "pulse" &&
    hello.role !== "service" &&
    (to === undefined ? hello.id !== sender.id : peerNameOf(hello) === to);
  const deliveries = [...peers].filter(isRecipient).map(async (peer) => {
    const delivery = peer.unconfirmedMessages.deliver(message);
    peer.checkBackpressure();
    return (await delivery) ? [peerNameOf(peer.hello)] : [];
  });
  return (await Promise.all(deliveries)).flat();
}

function peerNameOf({ id, role }: Hello): string {
  return role === "manager" ? "manager" : id;
}
