import { type FieldReader, NO_STRINGS, type Packed } from "../../base/binary/fields.js";
import { deferred } from "../../base/async/deferred.js";
import { SlotyardError, hasCode, messageOf } from "../../base/errors.js";
import { toFault } from "../../model/fault.js";
import { NumberMap } from "../../base/collections/number-map.js";
import {
  StepQueue,
  type Steps,
  asOneStep,
  forEachInSteps,
  runInSlices,
} from "../../base/async/time-slicing.js";
import type { Partition } from "../../jobs/partition.js";
import { Channel, type ChannelListener } from "../../protocol/channel.js";
import { FRAME_ALLOWANCE, Frame, SILENT_BEATS, Status } from "../../protocol/frames.js";
import type { Link } from "../../protocol/links/link.js";
import type { Hello } from "../../protocol/messages.js";
import { encodePayload } from "../../protocol/payload/index.js";
import { readHello } from "./hello.js";
import { Holdings } from "./stream-refs.js";
import type { Host } from "../partition-server.js";
import { Intake } from "../handlers/submit.js";
import { Inbox } from "./peer-messages.js";
import { type Reply, TOO_SLOW } from "./reply.js";
import { handleRequest } from "../handlers/requests.js";
import type { Workstation } from "./worker-session.js";

/** Thousands of connections can end in one turn, when a network fails. */
const closings = new StepQueue();

/** One peer's connection to this process, from after its preamble. */
export class Session implements ChannelListener {
  readonly host: Host;
  readonly channel: Channel;
  readonly holdings = new Holdings();
  readonly inbox: Inbox;
  /** Set once the host has welcomed it. */
  hello!: Hello;
  /** Set while it is registered as a worker. */
  workstation: Workstation | undefined;
  readonly #askedFor: number;
  readonly #intake = new Intake(this);
  readonly #requests = new NumberMap<Reply>();
  readonly #closed = deferred();
  /** Takes it out of the lobby. Unset once it has been welcomed. */
  #leaveLobby: (() => void) | undefined;
  #isOver = false;

  constructor(host: Host, link: Link, partition: number) {
    this.host = host;
    this.#askedFor = partition;
    this.channel = new Channel(link, this);
    this.inbox = new Inbox(this.channel);
    this.#leaveLobby = host.lobby.enter(
      (reason) => void this.end(new SlotyardError("ERR_TIMEOUT", reason)),
    );
  }

  // A slow reader first gets no more jobs or events, then no more large answers, and is then cut off.

  get isCongested(): boolean {
    return this.channel.unsent > this.host.settings.maxUnsentBytes / 4;
  }

  get isOverrun(): boolean {
    return this.channel.unsent > this.host.settings.maxUnsentBytes;
  }

  /** The partition, if it is served here. If not, the request has been sent elsewhere. */
  partitionFor(index: number, requestId: number): Partition | undefined {
    const partition = this.host.ownership.get(index);
    if (!partition) this.#redirect(requestId, index);
    return partition;
  }

  openRequest<R extends Reply>(reply: R): R {
    if (this.#requests.get(reply.id)) {
      throw new SlotyardError("ERR_PROTOCOL", `the request number ${reply.id} is still in use`);
    }
    this.#requests.add(reply.id, reply);
    return reply;
  }

  isOpenRequest(reply: Reply): boolean {
    return this.#requests.get(reply.id) === reply;
  }

  /** Returns false if it was closed already. */
  closeRequest(reply: Reply): boolean {
    const isOpen = this.isOpenRequest(reply);
    if (isOpen) this.#requests.delete(reply.id);
    return isOpen;
  }

  write(requestId: number, status: number, streams: readonly string[], bytes: Packed): void {
    this.channel.begin(Frame.Reply).u32(requestId).u8(status).strings(streams).raw(bytes);
    this.channel.end();
  }

  /** Sends elsewhere all that it has open in a partition which is no longer served here. */
  evacuate(partition: Partition): void {
    for (const reply of this.#requests.values()) {
      if (reply.partition !== partition) continue;
      this.closeRequest(reply);
      reply.ended("moved");
      this.#redirect(reply.id, partition.index);
    }
    this.holdings.dropAll(partition.streams);
  }

  tellManagers(): void {
    this.channel.begin(Frame.Managers).strings(this.host.managers);
    this.channel.end();
  }

  /** Called once each heartbeat interval. */
  beat(): void {
    const isAlive = this.channel.beat();
    if (this.channel.isQuiet) this.workstation?.blocked();
    if (isAlive) return this.watchUnsent();
    const silence = this.host.heartbeat * SILENT_BEATS;
    void this.end(
      new SlotyardError("ERR_TIMEOUT", `nothing was heard from this peer for ${silence} ms`),
    );
  }

  /** Cuts the peer off if far too much waits to be sent to it. */
  watchUnsent(): void {
    const { maxUnsentBytes, maxPayloadBytes } = this.host.settings;
    if (this.#isOver) return;
    if (this.channel.unsent > 2 * maxUnsentBytes + maxPayloadBytes) {
      this.broke(new SlotyardError("ERR_FULL", TOO_SLOW));
    } else {
      this.drained();
    }
  }

  /** Tells the peer why, and closes. Resolves once the connection is gone. */
  end(error: SlotyardError): Promise<void> {
    if (!this.#isOver) {
      this.#tidy();
      this.channel.write(Frame.Goodbye, toFault(error));
      this.channel.close();
    }
    return this.#closed.promise;
  }

  frame(type: number, fields: FieldReader): void {
    if (this.#leaveLobby) return this.#greet(type, fields);
    switch (type) {
      case Frame.Run:
        return this.#intake.run(fields);
      case Frame.Add:
        return this.#intake.add(fields);
      case Frame.Await:
        return this.#intake.await(fields);
      case Frame.Result:
        return this.workstation?.result(fields);
      case Frame.Progress:
        return this.workstation?.progress(fields);
      case Frame.Request:
        return handleRequest(this, fields);
      case Frame.Feed:
        return this.#requests.get(fields.u32())?.onFeed?.(fields.rest());
      case Frame.Cancel:
        return this.#cancel(fields);
      case Frame.Drop:
        return this.holdings.drop(fields.strings());
      case Frame.Receipt:
        return this.inbox.received(fields.u32());
      case Frame.Heartbeat:
        if (this.hello.role === "pulse") this.host.vouchFor(this.hello.loop, fields);
        return;
      case Frame.Goodbye:
        for (const { ledger } of this.host.ownership.partitions) ledger.forget(this.hello.id);
        return;
      default:
        throw new SlotyardError("ERR_PROTOCOL", `a peer may not send a frame of type ${type}`);
    }
  }

  broke(cause: unknown): void {
    const isPlain = cause instanceof SlotyardError;
    const error = isPlain ? cause : new SlotyardError("ERR_PROTOCOL", messageOf(cause), { cause });
    // Strangers are not worth an operator's attention, and could fill a log.
    if (!this.#leaveLobby) this.host.warn(`the ${this.#name} was disconnected: ${error.message}`);
    void this.end(error);
  }

  caughtUp(): void {
    this.workstation?.heard();
    this.watchUnsent();
  }

  drained(): void {
    this.workstation?.resume();
  }

  closed(error?: Error): void {
    if (hasCode(error, "ERR_PROTOCOL") && !this.#leaveLobby) {
      this.host.warn(`the ${this.#name} was cut off: ${error.message}`);
    }
    const forget = () => {
      this.#tidy();
      this.host.forget(this);
      this.#closed.resolve();
    };
    closings.run(asOneStep(forget));
  }

  get #name(): string {
    return `${this.hello.role} ${this.hello.id}`;
  }

  #greet(type: number, fields: FieldReader): void {
    this.hello = readHello(type, fields.rest(), this.host.settings.token);
    const welcome = this.host.welcome(this, this.#askedFor);
    this.#leaveLobby?.();
    this.#leaveLobby = undefined;
    this.channel.allowFrames(welcome.maxPayloadBytes + FRAME_ALLOWANCE);
    this.channel.write(Frame.Welcome, welcome);
    if (this.host.managers.length > 0) this.tellManagers();
  }

  #cancel(fields: FieldReader): void {
    const replies = [];
    do replies.push(this.#requests.get(fields.u32()));
    while (fields.remaining > 0);
    void runInSlices(
      endAll(
        replies.filter((each) => each !== undefined),
        (reply) => reply.cancel(),
      ),
    );
  }

  #redirect(requestId: number, partition: number): void {
    const { bytes } = encodePayload(this.host.ownership.redirect(partition));
    this.write(requestId, Status.Moved, NO_STRINGS, bytes);
  }

  #tidy(): void {
    if (this.#isOver) return;
    this.#isOver = true;
    this.#leaveLobby?.();
    this.host.dismiss(this);
    // A worker leaves first, so that it is given no job while the other requests are being ended.
    this.workstation?.disconnected();
    void runInSlices(endAll(this.#requests.takeAll(), (reply) => reply.ended("disconnected")));
    this.holdings.dropAll();
    this.inbox.close();
  }
}

/** Waiting calls go first, or each slot that is freed would start the next of them. */
function* endAll(replies: readonly Reply[], end: (reply: Reply) => void): Steps {
  const running: Reply[] = [];
  yield* forEachInSteps(replies, (reply) => (reply.holdsSlot ? running.push(reply) : end(reply)));
  yield* forEachInSteps(running, end);
}
