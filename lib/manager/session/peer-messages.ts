// Messages between peers. A sender asks every process to deliver, and each does so for its own peers.

import { NumberMap } from "../../base/collections/number-map.js";
import type { Channel } from "../../protocol/channel.js";
import { Frame } from "../../protocol/frames.js";
import type { Hello } from "../../protocol/messages.js";
import type { Session } from "./session.js";

interface PeerMessage {
  readonly id: string;
  readonly from: string;
  readonly bytes: Uint8Array;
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

/** Resolves with the names of those that confirmed, once each has or has left. */
export async function deliverMessage(
  sender: Session,
  id: string,
  to: string | undefined,
  bytes: Uint8Array,
): Promise<string[]> {
  const message = { id, from: peerNameOf(sender.hello), bytes };
  const isRecipient = ({ hello }: Session) =>
    hello.role !== "pulse" &&
    hello.role !== "service" &&
    (to === undefined ? hello.id !== sender.hello.id : peerNameOf(hello) === to);
  const deliveries = [...sender.server.sessions].filter(isRecipient).map(async (session) => {
    const delivery = session.unconfirmedMessages.deliver(message);
    session.checkBackpressure();
    return (await delivery) ? [peerNameOf(session.hello)] : [];
  });
  return (await Promise.all(deliveries)).flat();
}

function peerNameOf({ id, role }: Hello): string {
  return role === "manager" ? "manager" : id;
}
