// Every system message goes through the manager, because only the manager can wait for an old
// peer's acknowledgement.

import { SlotyardError } from "../../../base/errors.js";
import type { Manager } from "../../../index.js";
import type { Delivery, ControlMessage } from "../protocol.js";

/** A system message. Its `id` is chosen by the sender. */
export interface SystemMessage {
  readonly id: string;
  readonly from: string;
  readonly to: string | undefined;
  readonly json: string;
}

/** An old peer, as a recipient of system messages. */
export interface OldRecipient {
  readonly id: string;
  /** Resolves with whether the peer confirmed the message, or with undefined if none was sent. */
  deliver(message: SystemMessage): Promise<boolean | undefined>;
}

/** The recipients that the router cannot reach through slotyard's own messages. */
export interface RecipientDirectory {
  readonly oldPeers: Iterable<OldRecipient>;
  /** Returns whether `id` belongs to a client or worker that runs inside the manager. */
  isInternal(id: string): boolean;
  deliverToManager(message: { from: string; content: unknown }): void;
}

/** Delivers system messages to the manager and to old and new peers, and counts the recipients. */
export class SystemMessageRouter {
  readonly #core: Manager;
  readonly #recipients: RecipientDirectory;

  constructor(core: Manager, recipients: RecipientDirectory) {
    this.#core = core;
    this.#recipients = recipients;
  }

  /** Resolves once each recipient has answered, left or timed out. Rejects if `to` is unknown. */
  async send(message: SystemMessage): Promise<Delivery> {
    const { from, to, json } = message;
    if (to === undefined || to === "MANAGER") {
      this.#recipients.deliverToManager({ from, content: JSON.parse(json) });
    }
    if (to === "MANAGER") return { sentTo: 0, receivedBy: 0 };

    const oldPeers = [...this.#recipients.oldPeers].filter(
      ({ id }) => id !== from && (to ?? id) === id,
    );
    const [acks, newCount] = await Promise.all([
      Promise.all(oldPeers.map((peer) => peer.deliver(message))),
      to !== undefined && oldPeers.length > 0 ? 0 : this.#sendToNew(message),
    ]);
    const sentTo = newCount + acks.filter((ack) => ack !== undefined).length;
    if (sentTo === 0 && to !== undefined && to !== from) {
      throw new SlotyardError("ERR_NOT_FOUND", `no peer has the id ${JSON.stringify(to)}`);
    }
    return { sentTo, receivedBy: newCount + acks.filter(Boolean).length };
  }

  async #sendToNew({ from, to, json }: SystemMessage): Promise<number> {
    if (to === from) return 0;
    const ids = await this.#core.send({ type: "sysmsg", from, json } satisfies ControlMessage, {
      to,
    });
    return ids.filter((id) => id !== from && !this.#recipients.isInternal(id)).length;
  }
}
