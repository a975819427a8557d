// System messages. All go through the manager, since only it can wait for an old peer's answer.

import { SlotyardError } from "../../../base/errors.js";
import type { Manager } from "../../../index.js";
import type { Delivery, ControlMessage } from "../protocol.js";

/** A system message. `id` is its sender's name for it. */
export interface SystemMessage {
  readonly id: string;
  readonly from: string;
  readonly to: string | undefined;
  readonly json: string;
}

/** An old peer. */
export interface OldRecipient {
  readonly id: string;
  /** Resolves with whether it confirmed the message, or with nothing if it was not sent it. */
  deliver(message: SystemMessage): Promise<boolean | undefined>;
}

/** Who is there to get a message. */
export interface RecipientDirectory {
  readonly oldPeers: Iterable<OldRecipient>;
  /** Whether this is one of the manager's own clients and workers. */
  isInternal(id: string): boolean;
  deliverToManager(message: { from: string; content: unknown }): void;
}

export class SystemMessageRouter {
  readonly #core: Manager;
  readonly #recipients: RecipientDirectory;

  constructor(core: Manager, recipients: RecipientDirectory) {
    this.#core = core;
    this.#recipients = recipients;
  }

  /** Resolves once each recipient has answered or left. Rejects if `to` names nobody. */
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
