import { type FieldReader, NO_STRINGS, type CompactBytes } from "../../base/binary/fields.js";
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
import {
  FRAME_ALLOWANCE,
  Frame,
  MAX_MISSED_HEARTBEATS,
  ReplyStatus,
} from "../../protocol/frames.js";
import type { Link } from "../../protocol/links/link.js";
import type { Hello } from "../../protocol/messages.js";
import { encodePayload } from "../../protocol/payload/index.js";
import { readHello } from "./hello.js";
import { StreamRefs } from "./stream-refs.js";
import type { PartitionServer } from "../partition-server.js";
import { SubmitHandler } from "../handlers/submit.js";
import { UnconfirmedMessages } from "./peer-messages.js";
import { type OpenRequest, SLOW_READER_MESSAGE } from "./open-request.js";
import { handleRequest } from "../handlers/methods.js";
import type { WorkerSession } from "./worker-session.js";

/** Thousands of connections can end in one turn, when a network fails. */
const closeQueue = new StepQueue();

/** One peer's connection to this process, from after its preamble. */
export class Session implements ChannelListener {
  readonly server: PartitionServer;
  readonly channel: Channel;
  readonly streamRefs = new StreamRefs();
  readonly unconfirmedMessages: UnconfirmedMessages;
  /** Set once the host has welcomed it. */
  hello!: Hello;
  /** Set while it is registered as a worker. */
  workerSession: WorkerSession | undefined;
  readonly #requestedPartition: number;
  readonly #submitHandler = new SubmitHandler(this);
  readonly #requests = new NumberMap<OpenRequest>();
  readonly #closed = deferred();
  /** Takes it out of the lobby. Unset once it has been welcomed. */
  #endHandshake: (() => void) | undefined;
  #hasEnded = false;

  constructor(host: PartitionServer, link: Link, partition: number) {
    this.server = host;
    this.#requestedPartition = partition;
    this.channel = new Channel(link, this);
    this.unconfirmedMessages = new UnconfirmedMessages(this.channel);
    this.#endHandshake = host.handshakes.add(
      (reason) => void this.end(new SlotyardError("ERR_TIMEOUT", reason)),
    );
  }

  // A slow reader first gets no more jobs or events, then no more large answers, and is then cut off.

  get isCongested(): boolean {
    return this.channel.unsent > this.server.settings.maxUnsentBytes / 4;
  }

  get isOverrun(): boolean {
    return this.channel.unsent > this.server.settings.maxUnsentBytes;
  }

  /** The partition, if it is served here. If not, the request has been sent elsewhere. */
  partitionFor(index: number, requestId: number): Partition | undefined {
    const partition = this.server.ownership.get(index);
    if (!partition) this.#redirect(requestId, index);
    return partition;
  }

  openRequest<R extends OpenRequest>(request: R): R {
    if (this.#requests.get(request.id)) {
      throw new SlotyardError("ERR_PROTOCOL", `the request number ${request.id} is still in use`);
    }
    this.#requests.add(request.id, request);
    return request;
  }

  isOpenRequest(request: OpenRequest): boolean {
    return this.#requests.get(request.id) === request;
  }

  /** Returns false if it was closed already. */
  closeRequest(request: OpenRequest): boolean {
    const isOpen = this.isOpenRequest(request);
    if (isOpen) this.#requests.delete(request.id);
    return isOpen;
  }

  write(requestId: number, status: number, streams: readonly string[], bytes: CompactBytes): void {
    this.channel.begin(Frame.Reply).u32(requestId).u8(status).strings(streams).raw(bytes);
    this.channel.end();
  }

  /** Sends elsewhere all that it has open in a partition which is no longer served here. */
  redirectRequests(partition: Partition): void {
    for (const request of this.#requests.values()) {
      if (request.partition !== partition) continue;
      this.closeRequest(request);
      request.ended("moved");
      this.#redirect(request.id, partition.index);
    }
    this.streamRefs.dropAll(partition.streams);
  }

  sendManagers(): void {
    this.channel.begin(Frame.Managers).strings(this.server.managers);
    this.channel.end();
  }

  /** Called once each heartbeat interval. */
  beat(): void {
    const isAlive = this.channel.beat();
    if (this.channel.isQuiet) this.workerSession?.markBlocked();
    if (isAlive) return this.checkBackpressure();
    const silence = this.server.heartbeat * MAX_MISSED_HEARTBEATS;
    void this.end(
      new SlotyardError("ERR_TIMEOUT", `nothing was heard from this peer for ${silence} ms`),
    );
  }

  /** Cuts the peer off if far too much waits to be sent to it. */
  checkBackpressure(): void {
    const { maxUnsentBytes, maxPayloadBytes } = this.server.settings;
    if (this.#hasEnded) return;
    if (this.channel.unsent > 2 * maxUnsentBytes + maxPayloadBytes) {
      this.broke(new SlotyardError("ERR_FULL", SLOW_READER_MESSAGE));
    } else {
      this.drained();
    }
  }

  /** Tells the peer why, and closes. Resolves once the connection is gone. */
  end(error: SlotyardError): Promise<void> {
    if (!this.#hasEnded) {
      this.#releaseAll();
      this.channel.write(Frame.Goodbye, toFault(error));
      this.channel.close();
    }
    return this.#closed.promise;
  }

  frame(type: number, fields: FieldReader): void {
    if (this.#endHandshake) return this.#greet(type, fields);
    switch (type) {
      case Frame.Run:
        return this.#submitHandler.run(fields);
      case Frame.Add:
        return this.#submitHandler.add(fields);
      case Frame.Await:
        return this.#submitHandler.await(fields);
      case Frame.Result:
        return this.workerSession?.result(fields);
      case Frame.Progress:
        return this.workerSession?.progress(fields);
      case Frame.Request:
        return handleRequest(this, fields);
      case Frame.Feed:
        return this.#requests.get(fields.u32())?.onFeed?.(fields.rest());
      case Frame.Cancel:
        return this.#cancel(fields);
      case Frame.Drop:
        return this.streamRefs.drop(fields.strings());
      case Frame.Receipt:
        return this.unconfirmedMessages.received(fields.u32());
      case Frame.Heartbeat:
        if (this.hello.role === "pulse") this.server.markLoopAlive(this.hello.loop, fields);
        return;
      case Frame.Goodbye:
        for (const { deduplicator } of this.server.ownership.partitions)
          deduplicator.forget(this.hello.id);
        return;
      default:
        throw new SlotyardError("ERR_PROTOCOL", `a peer may not send a frame of type ${type}`);
    }
  }

  broke(cause: unknown): void {
    const isPlain = cause instanceof SlotyardError;
    const error = isPlain ? cause : new SlotyardError("ERR_PROTOCOL", messageOf(cause), { cause });
    // Strangers are not worth an operator's attention, and could fill a log.
    if (!this.#endHandshake)
      this.server.warn(`the ${this.#name} was disconnected: ${error.message}`);
    void this.end(error);
  }

  caughtUp(): void {
    this.workerSession?.markResponsive();
    this.checkBackpressure();
  }

  drained(): void {
    this.workerSession?.resume();
  }

  closed(error?: Error): void {
    if (hasCode(error, "ERR_PROTOCOL") && !this.#endHandshake) {
      this.server.warn(`the ${this.#name} was cut off: ${error.message}`);
    }
    const forget = () => {
      this.#releaseAll();
      this.server.sessionClosed(this);
      this.#closed.resolve();
    };
    closeQueue.run(asOneStep(forget));
  }

  get #name(): string {
    return `${this.hello.role} ${this.hello.id}`;
  }

  #greet(type: number, fields: FieldReader): void {
    this.hello = readHello(type, fields.rest(), this.server.settings.token);
    const welcome = this.server.welcome(this, this.#requestedPartition);
    this.#endHandshake?.();
    this.#endHandshake = undefined;
    this.channel.allowFrames(welcome.maxPayloadBytes + FRAME_ALLOWANCE);
    this.channel.write(Frame.Welcome, welcome);
    if (this.server.managers.length > 0) this.sendManagers();
  }

  #cancel(fields: FieldReader): void {
    const requests = [];
    do requests.push(this.#requests.get(fields.u32()));
    while (fields.remaining > 0);
    void runInSlices(
      endAll(
        requests.filter((each) => each !== undefined),
        (request) => request.cancel(),
      ),
    );
  }

  #redirect(requestId: number, partition: number): void {
    const { bytes } = encodePayload(this.server.ownership.redirect(partition));
    this.write(requestId, ReplyStatus.Moved, NO_STRINGS, bytes);
  }

  #releaseAll(): void {
    if (this.#hasEnded) return;
    this.#hasEnded = true;
    this.#endHandshake?.();
    this.server.sessionEnded(this);
    // A worker leaves first, so that it is given no job while the other requests are being ended.
    this.workerSession?.disconnected();
    void runInSlices(endAll(this.#requests.takeAll(), (request) => request.ended("disconnected")));
    this.streamRefs.dropAll();
    this.unconfirmedMessages.close();
  }
}

/** Waiting calls go first, or each slot that is freed would start the next of them. */
function* endAll(requests: readonly OpenRequest[], end: (request: OpenRequest) => void): Steps {
  const running: OpenRequest[] = [];
  yield* forEachInSteps(requests, (request) =>
    request.holdsSlot ? running.push(request) : end(request),
  );
  yield* forEachInSteps(running, end);
}
