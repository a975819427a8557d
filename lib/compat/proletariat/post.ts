// System messages. All go through the manager, since only it can wait for an old peer's answer.

import { SlotyardError } from "../../base/errors.js";
import type { Manager } from "../../index.js";
import type { Delivery, Notice } from "./protocol.js";

/** A system message. `id` is its sender's name for it. */
export interface Letter {
  readonly id: string;
  readonly from: string;
  readonly to: string | undefined;
  readonly json: string;
}

/** An old peer. */
export interface Recipient {
  readonly id: string;
  /** Resolves with whether it confirmed the message, or with nothing if it was not sent it. */
  deliver(letter: Letter): Promise<boolean | undefined>;
}

/** Who is there to get a message. */
export interface Addressees {
  readonly oldPeers: Iterable<Recipient>;
  /** Whether this is one of the manager's own clients and workers. */
  isOwn(id: string): boolean;
  manager(message: { from: string; content: unknown }): void;
}

export class Post {
  readonly #core: Manager;
  readonly #addressees: Addressees;

  constructor(core: Manager, addressees: Addressees) {
    this.#core = core;
    this.#addressees = addressees;
  }

  /** Resolves once each recipient has answered or left. Rejects if `to` names nobody. */
  async send(letter: Letter): Promise<Delivery> {
    const { from, to, json } = letter;
    if (to === undefined || to === "MANAGER") {
      this.#addressees.manager({ from, content: JSON.parse(json) });
    }
    if (to === "MANAGER") return { sentTo: 0, receivedBy: 0 };

    const old = [...this.#addressees.oldPeers].filter(({ id }) => id !== from && (to ?? id) === id);
    const [receipts, newCount] = await Promise.all([
      Promise.all(old.map((peer) => peer.deliver(letter))),
      to !== undefined && old.length > 0 ? 0 : this.#sendToNew(letter),
    ]);
    const sentTo = newCount + receipts.filter((receipt) => receipt !== undefined).length;
    if (sentTo === 0 && to !== undefined && to !== from) {
      throw new SlotyardError("ERR_NOT_FOUND", `no peer has the id ${JSON.stringify(to)}`);
    }
    return { sentTo, receivedBy: newCount + receipts.filter(Boolean).length };
  }

  async #sendToNew({ from, to, json }: Letter): Promise<number> {
    if (to === from) return 0;
    const ids = await this.#core.send({ type: "sysmsg", from, json } satisfies Notice, { to });
    return ids.filter((id) => id !== from && !this.#addressees.isOwn(id)).length;
  }
}
