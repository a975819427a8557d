import type { Socket } from "node:net";
import { checkString, outOfRange } from "../../../base/check.js";
import { systemClock } from "../../../base/clock.js";
import { deferred } from "../../../base/async/deferred.js";
import { SlotyardError } from "../../../base/errors.js";
import { randomId } from "../../../base/random.js";
import type { Manager } from "../../../index.js";
import type { JobSubmitter } from "../manager/job-submitter.js";
import { toErrorReply, toCheckedJson } from "../json.js";
import { type ProletariatSettings, checkSlotOffer } from "../options.js";
import type {
  SystemMessage,
  SystemMessageRouter,
  OldRecipient,
} from "../manager/system-message-router.js";
import { OldClient } from "./client.js";
import { checkArrayField, checkReference, isReference } from "./fields.js";
import type { OldMessage } from "./frames.js";
import { OldConnection, type OldConnectionOwner } from "./connection.js";
import { OldWorker } from "./worker.js";

/** The first byte of slotyard's own protocol. An old frame begins with 0 or 1. */
const NEW_PEER_FIRST_BYTE = 0xf5;
/**
 * The milliseconds after which a silent connection is treated as an old peer. An old client sends
 * nothing until it has work, but must still receive system messages. A new peer sends its first
 * byte immediately.
 */
const OLD_PEER_DETECTION_DELAY = 300;
/** The maximum number of one peer's system messages that may be waiting for their recipients. */
const MAX_PENDING_MESSAGES = 10_000;

/** The parts of the manager that an {@link OldPeer} uses. */
export interface OldPeerContext {
  readonly settings: ProletariatSettings;
  readonly core: Manager;
  readonly submitter: JobSubmitter;
  readonly router: SystemMessageRouter;
  debug(text: string): void;
  addWorker(worker: OldWorker): void;
  removePeer(peer: OldPeer): void;
}

/**
 * The manager's end of an accepted connection. If the first byte shows a new peer, the socket is
 * handed to the slotyard manager. Otherwise this class serves the old protocol on it.
 */
export class OldPeer implements OldConnectionOwner, OldRecipient {
  readonly connection: OldConnection;
  /** The peer's worker, which is created by its first `offer` command. */
  worker: OldWorker | undefined;
  hasSentData = false;
  readonly #context: OldPeerContext;
  readonly #client: OldClient;
  readonly #ownId = randomId();
  /** Resolves with true once the peer is taken to be old, or with false if it is detached first. */
  readonly #isOld = deferred<boolean>();
  readonly #detectionTimer = setTimeout(() => {
    // If the event loop was blocked, the first byte may have arrived unread, so let I/O run first.
    setImmediate(this.#isOld.resolve, true);
  }, OLD_PEER_DETECTION_DELAY);
  readonly #pendingAcks = new Map<unknown, (wasReceived: boolean) => void>();
  #pendingMessageCount = 0;
  #isClosed = false;

  constructor(socket: Socket, context: OldPeerContext) {
    this.#context = context;
    this.connection = new OldConnection(socket, context.settings, this);
    this.#client = new OldClient(this.connection, context.submitter);
    socket.once("data", (first: Buffer) => {
      if (first[0] === NEW_PEER_FIRST_BYTE && socket.bytesWritten === 0) {
        this.connection.detach("it is a new peer");
        socket.pause().unshift(first);
        return context.core.handle(socket);
      }
      // This new peer was slow to send, and has been sent old frames. It will reconnect.
      if (first[0] === NEW_PEER_FIRST_BYTE) return this.connection.destroy("it is a new peer");
      this.hasSentData = true;
      this.#isOld.resolve(true);
      socket.on("data", (chunk: Buffer) => this.connection.read(chunk));
      this.connection.read(first);
    });
    socket.resume();
  }

  get id(): string {
    return this.worker?.id ?? this.#ownId;
  }

  get isBusy(): boolean {
    return this.#client.isBusy || Boolean(this.worker?.isBusy);
  }

  onMessage(message: OldMessage): void {
    // An answer is never answered, even with an error, or the two ends could loop forever.
    if (message.command === "answer") return this.#handleAnswer(message);
    try {
      const answer = this.#runCommand(message);
      if (answer) this.#sendAnswer(message, answer);
    } catch (error) {
      this.#sendAnswer(message, { error: toErrorReply(error) });
    }
  }

  onClose(why: string): void {
    if (this.hasSentData) this.#context.debug(`${this.id} is disconnected: ${why}`);
    this.#isClosed = true;
    clearTimeout(this.#detectionTimer);
    this.#isOld.resolve(false);
    for (const settle of this.#pendingAcks.values()) settle(false);
    this.#client.close();
    this.#context.removePeer(this);
  }

  async deliver({ id: ownId, from, json }: SystemMessage): Promise<boolean | undefined> {
    if (!(await this.#isOld.promise) || this.#isClosed) return undefined;
    let id = `${from}/${ownId}`;
    if (this.#pendingAcks.has(id)) id += `/${randomId()}`;
    const { promise, resolve } = deferred<boolean>();
    const timer = systemClock.after(this.#context.settings.silenceTimeout, () => resolve(false));
    this.#pendingAcks.set(id, resolve);
    this.connection.send({ command: "sysmsg", id, from, content: JSON.parse(json) });
    const wasReceived = await promise;
    timer.cancel();
    this.#pendingAcks.delete(id);
    return wasReceived;
  }

  #runCommand(message: OldMessage): OldMessage | undefined {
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
        this.worker?.handleResults(checkArrayField("work", message.work));
        return undefined;
      case "sysmsg":
        this.#routeSystemMessage(message);
        return undefined;
      default:
        throw outOfRange("command", "offer, push, done, abort, ping or sysmsg", message.command);
    }
  }

  #offer({ slots }: OldMessage): void {
    const checked = checkSlotOffer(typeof slots === "object" ? slots : { 0: slots });
    const { core, settings } = this.#context;
    this.worker ??= new OldWorker(this.connection, core, settings.isSacred);
    this.#context.addWorker(this.worker);
    this.#context.debug(`${this.id} offers ${checked.concurrency} slots`);
    const answer = { command: "answer", to: "offer", you: this.id, description: "Accepted" };
    this.connection.sendAfter(this.worker.offer(checked), answer);
  }

  #routeSystemMessage(message: OldMessage): void {
    const id = checkReference("id", message.id);
    const to = message.to ? checkString("to", message.to) : undefined;
    const systemMessage = {
      id: String(id),
      from: this.id,
      json: toCheckedJson(message.content),
      to,
    };
    if (this.#pendingMessageCount >= MAX_PENDING_MESSAGES) {
      throw new SlotyardError(
        "ERR_FULL",
        `${MAX_PENDING_MESSAGES} messages wait for their answers`,
      );
    }
    this.#pendingMessageCount++;
    void this.#context.router
      .send(systemMessage)
      .catch((error: unknown) => ({ sentTo: 0, receivedBy: 0, error: toErrorReply(error) }))
      .then((outcome) => {
        this.#pendingMessageCount--;
        this.#sendAnswer(message, { done: true, ...outcome });
      });
  }

  #handleAnswer({ to, id, received, rejected, error }: OldMessage): void {
    if (to === "sysmsg") this.#pendingAcks.get(id)?.(!error && received !== false);
    else if (to === "push" && Array.isArray(rejected)) this.worker?.handleRejections(rejected);
  }

  #sendAnswer({ command, rid, id }: OldMessage, fields: OldMessage): void {
    const echo = (value: unknown) => (isReference(value) ? value : undefined);
    const references = command === "sysmsg" ? { id: echo(id) } : { rid: echo(rid) };
    this.connection.send({
      command: "answer",
      to: echo(command) ?? null,
      ...references,
      ...fields,
    });
  }
}
