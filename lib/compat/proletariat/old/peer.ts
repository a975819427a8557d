import type { Socket } from "node:net";
import { checkString, outOfRange } from "../../../base/check.js";
import { systemClock } from "../../../base/clock.js";
import { deferred } from "../../../base/async/deferred.js";
import { SlotyardError } from "../../../base/errors.js";
import { randomId } from "../../../base/random.js";
import type { Manager } from "../../../index.js";
import type { Desk } from "../desk.js";
import { refusalOf, toJson } from "../json.js";
import { type ManagerSettings, checkSlots } from "../options.js";
import type { Letter, Post, Recipient } from "../post.js";
import { OldClient } from "./client.js";
import { checkList, checkReference, isReference } from "./fields.js";
import type { Message } from "./frames.js";
import { Wire, type WireOwner } from "./wire.js";
import { OldWorker } from "./worker.js";

/** The first byte of slotyard's own protocol. An old frame begins with 0 or 1. */
const MAGIC = 0xf5;
/**
 * An old client says nothing until it has work, yet gets system messages. A new peer speaks at once,
 * so a connection that has been silent for this long can be written to.
 */
const GREETING_TIME = 300;
/** How many of one peer's system messages may wait for their recipients. */
const MOST_OPEN_MESSAGES = 10_000;

/** What an old peer needs of its manager. */
export interface Services {
  readonly settings: ManagerSettings;
  readonly core: Manager;
  readonly desk: Desk;
  readonly post: Post;
  debug(text: string): void;
  offered(worker: OldWorker): void;
  left(peer: OldPeer): void;
}

/** A connection, which is taken for an old client or worker unless it begins as a new one does. */
export class OldPeer implements WireOwner, Recipient {
  readonly wire: Wire;
  /** Set once it has made an offer. */
  worker: OldWorker | undefined;
  hasSpoken = false;
  readonly #services: Services;
  readonly #client: OldClient;
  readonly #ownId = randomId();
  /** Whether it is an old peer, once that is known. */
  readonly #isOld = deferred<boolean>();
  readonly #greeting = setTimeout(() => {
    // If this event loop was blocked, the first byte may be here and not yet read.
    setImmediate(this.#isOld.resolve, true);
  }, GREETING_TIME);
  readonly #receipts = new Map<unknown, (wasReceived: boolean) => void>();
  #openMessages = 0;
  #hasLeft = false;

  constructor(socket: Socket, services: Services) {
    this.#services = services;
    this.wire = new Wire(socket, services.settings, this);
    this.#client = new OldClient(this.wire, services.desk);
    socket.once("data", (first: Buffer) => {
      if (first[0] === MAGIC && socket.bytesWritten === 0) {
        this.wire.detach("it is a new peer");
        socket.pause().unshift(first);
        return services.core.handle(socket);
      }
      // A new peer that came too late, and has been written to, connects again.
      if (first[0] === MAGIC) return this.wire.destroy("it is a new peer");
      this.hasSpoken = true;
      this.#isOld.resolve(true);
      socket.on("data", (chunk: Buffer) => this.wire.read(chunk));
      this.wire.read(first);
    });
    socket.resume();
  }

  get id(): string {
    return this.worker?.id ?? this.#ownId;
  }

  get isBusy(): boolean {
    return this.#client.isBusy || Boolean(this.worker?.isBusy);
  }

  received(message: Message): void {
    // An answer is never answered, even with an error, or two peers could go on for ever.
    if (message.command === "answer") return this.#answered(message);
    try {
      const answer = this.#obey(message);
      if (answer) this.#answer(message, answer);
    } catch (error) {
      this.#answer(message, { error: refusalOf(error) });
    }
  }

  closed(why: string): void {
    if (this.hasSpoken) this.#services.debug(`${this.id} is disconnected: ${why}`);
    this.#hasLeft = true;
    clearTimeout(this.#greeting);
    this.#isOld.resolve(false);
    for (const settle of this.#receipts.values()) settle(false);
    this.#client.close();
    this.#services.left(this);
  }

  async deliver({ id: ownId, from, json }: Letter): Promise<boolean | undefined> {
    if (!(await this.#isOld.promise) || this.#hasLeft) return undefined;
    let id = `${from}/${ownId}`;
    if (this.#receipts.has(id)) id += `/${randomId()}`;
    const { promise, resolve } = deferred<boolean>();
    const timer = systemClock.after(this.#services.settings.silenceTimeout, () => resolve(false));
    this.#receipts.set(id, resolve);
    this.wire.send({ command: "sysmsg", id, from, content: JSON.parse(json) });
    const wasReceived = await promise;
    timer.cancel();
    this.#receipts.delete(id);
    return wasReceived;
  }

  #obey(message: Message): Message | undefined {
    switch (message.command) {
      case "offer":
        this.#offer(message);
        return undefined;
      case "push":
        return this.#client.push(message);
      case "abort":
        return this.#client.abort(message);
      case "ping":
        return { current: Date.now() };
      case "done":
        this.worker?.done(checkList("work", message.work));
        return undefined;
      case "sysmsg":
        this.#post(message);
        return undefined;
      default:
        throw outOfRange("command", "offer, push, done, abort, ping or sysmsg", message.command);
    }
  }

  #offer({ slots }: Message): void {
    const checked = checkSlots(typeof slots === "object" ? slots : { 0: slots });
    const { core, settings } = this.#services;
    this.worker ??= new OldWorker(this.wire, core, settings.isSacred);
    this.#services.offered(this.worker);
    this.#services.debug(`${this.id} offers ${checked.concurrency} slots`);
    const answer = { command: "answer", to: "offer", you: this.id, description: "Accepted" };
    this.wire.sendAfter(this.worker.offer(checked), answer);
  }

  #post(message: Message): void {
    const id = checkReference("id", message.id);
    const to = message.to ? checkString("to", message.to) : undefined;
    const letter = { id: String(id), from: this.id, json: toJson(message.content), to };
    if (this.#openMessages >= MOST_OPEN_MESSAGES) {
      throw new SlotyardError("ERR_FULL", `${MOST_OPEN_MESSAGES} messages wait for their answers`);
    }
    this.#openMessages++;
    void this.#services.post
      .send(letter)
      .catch((error: unknown) => ({ sentTo: 0, receivedBy: 0, error: refusalOf(error) }))
      .then((outcome) => {
        this.#openMessages--;
        this.#answer(message, { done: true, ...outcome });
      });
  }

  #answered({ to, id, received, rejected, error }: Message): void {
    if (to === "sysmsg") this.#receipts.get(id)?.(!error && received !== false);
    else if (to === "push" && Array.isArray(rejected)) this.worker?.rejected(rejected);
  }

  #answer({ command, rid, id }: Message, fields: Message): void {
    const echo = (value: unknown) => (isReference(value) ? value : undefined);
    const references = command === "sysmsg" ? { id: echo(id) } : { rid: echo(rid) };
    this.wire.send({ command: "answer", to: echo(command) ?? null, ...references, ...fields });
  }
}
