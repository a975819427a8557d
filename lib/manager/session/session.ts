import type { FieldReader } from "../../base/binary/fields.js";
import { deferred } from "../../base/async/deferred.js";
import { SlotyardError, hasCode, messageOf } from "../../base/errors.js";
import type { ProcessDiagnostics } from "../../model/diagnostics.js";
import { toFault } from "../../model/fault.js";
import { StepQueue, asOneStep } from "../../base/async/time-slicing.js";
import { Channel, type ChannelListener } from "../../protocol/channel.js";
import { FRAME_ALLOWANCE, Frame, MAX_MISSED_HEARTBEATS, tooLarge } from "../../protocol/frames.js";
import type { Link } from "../../protocol/links/link.js";
import { Tunnel, TunnelLink } from "../../protocol/links/tunnel.js";
import type { Hello, WorkArguments, Welcome } from "../../protocol/messages.js";
import { readHello } from "./hello.js";
import { SubmitHandler } from "../handlers/submit.js";
import { deliverMessage, UnconfirmedMessages } from "./peer-messages.js";
import { type OpenRequest, SLOW_READER_MESSAGE } from "./open-request.js";
import { handleRequest } from "../handlers/methods.js";
import { WorkerSession, type WorkerConnection } from "./worker-session.js";
import type { HandlerContext } from "../handlers/context.js";
import type { MemoryGuard } from "../memory/memory-guard.js";
import type { PendingHandshakes } from "../net/pending-handshakes.js";
import type { ManagerSettings } from "../options.js";
import type { PartitionOwnership } from "../partition-ownership.js";
import { RequestTable } from "./request-table.js";
import type { WorkersByEventLoop } from "./workers-by-event-loop.js";

/** The part of a manager process that a session uses. */
export interface SessionServer {
  readonly settings: ManagerSettings;
  readonly ownership: PartitionOwnership;
  readonly handshakes: PendingHandshakes;
  readonly memory: MemoryGuard;
  readonly workersByLoop: WorkersByEventLoop;
  /** The sessions that have finished their handshake and have not ended. */
  readonly sessions: ReadonlySet<Session>;
  /** The time between heartbeats, in milliseconds. */
  readonly heartbeat: number;
  /** The URLs of the other managers. A peer tries them if it loses this manager. */
  readonly managers: readonly string[];
  warn(message: string): void;
  describeProcess(): ProcessDiagnostics;
  /** Serves a link whose first bytes will be the preamble. */
  accept(link: Link): void;
  /** Admits a session whose `Hello` is valid, or throws the reason for refusing it. */
  welcome(session: Session, requestedPartition: number): Welcome;
  /** Records that the peers on an event loop are alive, although the loop is too busy to say so. */
  markLoopAlive(loop: string | undefined, fences?: FieldReader): void;
  /** Is called when the session ends. Its connection may still be sending the `Goodbye`. */
  sessionEnded(session: Session): void;
  /** Is called when the session's connection has closed. */
  sessionClosed(session: Session): void;
}

/**
 * Closed connections are cleaned up in time slices, because a network failure closes thousands at
 * once.
 */
const closeQueue = new StepQueue();

/** The manager's side of one peer's connection. It begins once the preamble has been read. */
export class Session implements ChannelListener, HandlerContext, WorkerConnection {
  readonly channel: Channel;
  readonly requests: RequestTable;
  readonly memory: MemoryGuard;
  readonly unconfirmedMessages: UnconfirmedMessages;
  /** The peer's handshake. It is set by the first frame, before any other frame is handled. */
  hello!: Hello;
  /** The peer's registration as a worker, if it has one. */
  workerSession: WorkerSession | undefined;
  readonly #server: SessionServer;
  readonly #requestedPartition: number;
  readonly #submitHandler: SubmitHandler;
  readonly #closed = deferred();
  /** Cancels the handshake's timeout. It is undefined once the peer has been welcomed. */
  #endHandshake: (() => void) | undefined;
  readonly #isInTunnel: boolean;
  #tunnel: Tunnel | undefined;
  #hasEnded = false;

  constructor(server: SessionServer, link: Link, partition: number) {
    this.#server = server;
    this.memory = server.memory;
    this.#requestedPartition = partition;
    this.#isInTunnel = link instanceof TunnelLink;
    this.channel = new Channel(link, this);
    this.requests = new RequestTable(
      this.channel,
      server.ownership,
      server.settings.maxUnsentBytes,
    );
    this.#submitHandler = new SubmitHandler(this.requests, this);
    this.unconfirmedMessages = new UnconfirmedMessages(this.channel);
    this.#endHandshake = server.handshakes.add(
      (reason) => void this.end(new SlotyardError("ERR_TIMEOUT", reason)),
    );
  }

  checkPayloadSize(what: string, size: number): void {
    const { maxPayloadBytes } = this.#server.settings;
    if (size > maxPayloadBytes) throw tooLarge(what, size, maxPayloadBytes);
  }

  registerWorker(request: OpenRequest, queue: string, registration: WorkArguments): void {
    if (this.workerSession) throw new RangeError("a connection can serve only one worker");
    const worker = new WorkerSession(this, request, request.partition.queue(queue), registration);
    this.workerSession = worker;
    const leaveLoop = this.#server.workersByLoop.add(this.hello.loop, worker);
    request.onEnd = (why) => {
      this.workerSession = undefined;
      leaveLoop();
      worker.unregister(why);
    };
  }

  backUp(partition: number): AsyncIterable<Uint8Array> {
    return this.#server.ownership.backUp(partition);
  }

  describeProcess(): ProcessDiagnostics {
    return this.#server.describeProcess();
  }

  sendMessage(id: string, to: string | undefined, bytes: Uint8Array): Promise<string[]> {
    return deliverMessage(this.#server.sessions, this.hello, id, to, bytes);
  }

  sendManagers(): void {
    this.channel.begin(Frame.Managers).strings(this.#server.managers);
    this.channel.end();
  }

  /** Checks that the peer is still alive. The server calls this once per heartbeat interval. */
  sendHeartbeat(): void {
    const isAlive = this.channel.sendHeartbeat();
    if (this.channel.isQuiet) this.workerSession?.markBlocked();
    if (isAlive) return this.checkBackpressure();
    const silence = this.#server.heartbeat * MAX_MISSED_HEARTBEATS;
    void this.end(
      new SlotyardError("ERR_TIMEOUT", `nothing was heard from this peer for ${silence} ms`),
    );
  }

  /** Disconnects the peer if far too many bytes are waiting to be sent to it. */
  checkBackpressure(): void {
    const { maxUnsentBytes, maxPayloadBytes } = this.#server.settings;
    if (this.#hasEnded) return;
    if (this.channel.unsent > 2 * maxUnsentBytes + maxPayloadBytes) {
      this.onProtocolError(new SlotyardError("ERR_FULL", SLOW_READER_MESSAGE));
    } else {
      this.workerSession?.resume();
    }
  }

  /**
   * Sends `error` to the peer in a `Goodbye` frame and closes. Resolves once the connection has
   * closed.
   */
  end(error: SlotyardError): Promise<void> {
    if (!this.#hasEnded) {
      this.#releaseAll();
      this.channel.write(Frame.Goodbye, toFault(error));
      this.channel.close();
    }
    return this.#closed.promise;
  }

  frame(type: number, fields: FieldReader): void {
    if (this.#endHandshake) return this.#handleHello(type, fields);
    if (type === Frame.Result) return this.workerSession?.result(fields);
    this.workerSession?.refillSlots();
    switch (type) {
      case Frame.Run:
        return this.#submitHandler.run(fields);
      case Frame.Add:
        return this.#submitHandler.add(fields);
      case Frame.Await:
        return this.#submitHandler.await(fields);
      case Frame.Tunnel:
        return (this.#tunnel ??= this.#openTunnel()).receive(fields);
      case Frame.Progress:
        return this.workerSession?.progress(fields);
      case Frame.Log:
        return this.workerSession?.log(fields);
      case Frame.Request:
        return handleRequest(fields, this.requests, this);
      case Frame.Feed:
        return this.requests.feed(fields);
      case Frame.Cancel:
        return this.requests.cancel(fields);
      case Frame.Drop:
        return this.requests.streamRefs.drop(fields.strings());
      case Frame.Receipt:
        return this.unconfirmedMessages.received(fields.u32());
      case Frame.Heartbeat:
        if (this.hello.role === "pulse") this.#server.markLoopAlive(this.hello.loop, fields);
        return;
      case Frame.Goodbye:
        for (const { deduplicator } of this.#server.ownership.partitions)
          deduplicator.forget(this.hello.id);
        return;
      default:
        throw new SlotyardError("ERR_PROTOCOL", `a peer may not send a frame of type ${type}`);
    }
  }

  onProtocolError(cause: unknown): void {
    const isPlain = cause instanceof SlotyardError;
    const error = isPlain ? cause : new SlotyardError("ERR_PROTOCOL", messageOf(cause), { cause });
    // A peer that has not finished its handshake causes no warning, since anyone could fill the log
    // that way.
    if (!this.#endHandshake)
      this.#server.warn(`the ${this.#name} was disconnected: ${error.message}`);
    void this.end(error);
  }

  caughtUp(): void {
    this.workerSession?.markResponsive();
    this.workerSession?.refillSlots();
    this.checkBackpressure();
    // The worker can then run its next jobs while this process reads from its other peers.
    if (this.workerSession ?? this.#tunnel) this.channel.flush();
  }

  drained(): void {
    this.workerSession?.resume();
    this.#tunnel?.drained();
  }

  closed(error?: Error): void {
    if (hasCode(error, "ERR_PROTOCOL") && !this.#endHandshake) {
      this.#server.warn(`the ${this.#name} was cut off: ${error.message}`);
    }
    const forget = () => {
      this.#releaseAll();
      this.#server.sessionClosed(this);
      this.#closed.resolve();
    };
    closeQueue.run(asOneStep(forget));
  }

  get #name(): string {
    return `${this.hello.role} ${this.hello.id}`;
  }

  #handleHello(type: number, fields: FieldReader): void {
    this.hello = readHello(type, fields.rest(), this.#server.settings.token);
    const welcome = this.#server.welcome(this, this.#requestedPartition);
    this.#endHandshake?.();
    this.#endHandshake = undefined;
    this.channel.allowFrames(welcome.maxPayloadBytes + FRAME_ALLOWANCE);
    this.channel.write(Frame.Welcome, welcome);
    if (this.#server.managers.length > 0) this.sendManagers();
  }

  #openTunnel(): Tunnel {
    if (this.#isInTunnel) throw new SlotyardError("ERR_PROTOCOL", "a tunnel cannot carry a tunnel");
    return new Tunnel(this.channel, { accept: (link) => this.#server.accept(link) });
  }

  #releaseAll(): void {
    if (this.#hasEnded) return;
    this.#hasEnded = true;
    this.#endHandshake?.();
    this.#server.sessionEnded(this);
    // A worker leaves first, so that it is given no job while the other requests are being ended.
    this.workerSession?.disconnected();
    this.requests.disconnected();
    this.unconfirmedMessages.close();
    this.#tunnel?.closed();
  }
}
