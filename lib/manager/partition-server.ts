import { connect } from "node:net";
import type { Duplex } from "node:stream";
import type { FieldReader } from "../base/binary/fields.js";
import { systemClock } from "../base/clock.js";
import { ignore } from "../base/async/deferred.js";
import { SlotyardError, messageOf } from "../base/errors.js";
import { randomId } from "../base/random.js";
import { Client } from "../client/client.js";
import { LOCAL_ENDPOINT, MANAGER_IN_THIS_PROCESS } from "../client/options.js";
import { JobCache } from "../jobs/backlog/job-cache.js";
import type { ProcessDiagnostics } from "../model/diagnostics.js";
import type { Delivery, DeliveryReceipt } from "../model/workflow/link-messages.js";
import { MAX_MISSED_HEARTBEATS } from "../protocol/frames.js";
import type { Link } from "../protocol/links/link.js";
import { LocalLink } from "../protocol/links/local-link.js";
import type { Welcome } from "../protocol/messages.js";
import { PREAMBLE_SIZE, decodePreamble } from "../protocol/preamble.js";
import { SocketLink } from "../protocol/links/socket-link.js";
import { type Member, createStore } from "../store/index.js";
import { CAPABILITIES } from "./capabilities.js";
import { InboxRowDecoder } from "./inbox-decoder.js";
import { ProtocolDetector } from "./net/protocol-detector.js";
import { WorkersByEventLoop } from "./session/workers-by-event-loop.js";
import { goodbyeFrame } from "./net/goodbye-frame.js";
import { PendingHandshakes } from "./net/pending-handshakes.js";
import type { ManagerSettings } from "./options.js";
import { PartitionCourier } from "./partition-courier.js";
import { PartitionOwnership } from "./partition-ownership.js";
import { relay } from "./net/relay.js";
import { loadChooser } from "./select-worker.js";
import { Session, type SessionServer } from "./session/session.js";
import { clientTlsOf } from "./net/tls-options.js";
import { createMemoryGuard } from "./memory/create-guard.js";
import type { MemoryGuard } from "./memory/memory-guard.js";
import { trimMemoryIfGrown } from "./memory/trim-memory.js";

/** Says which of a manager's processes this is, and how it reaches the others. */
export interface ProcessIdentity extends Member {
  /**
   * The path of the `ConnectionRouter`'s private socket, through which the manager's other
   * processes are reached. It is set only if there are several processes, and it can change.
   */
  routerPath?: string;
}

const MIN_INTERNAL_CONNECTIONS = 256;
const SWEEP_INTERVAL = 10 * 60 * 1000;

/**
 * The server in one process of a manager. It serves some partitions to the peers that connect for
 * them.
 */
export class PartitionServer implements SessionServer {
  readonly settings: ManagerSettings;
  readonly ownership: PartitionOwnership;
  readonly handshakes: PendingHandshakes;
  readonly memory: MemoryGuard;
  readonly workersByLoop = new WorkersByEventLoop();
  /** The sessions that have finished their handshake and have not ended. */
  readonly sessions = new Set<Session>();
  /** The time between heartbeats, in milliseconds. */
  readonly heartbeat: number;
  readonly warn: (message: string) => void;
  /**
   * The list of other managers that was last sent to the peers. A peer tries them if it loses this
   * one.
   */
  managers: readonly string[] = [];
  readonly #id = randomId();
  readonly #identity: ProcessIdentity;
  readonly #protocolDetector: ProtocolDetector;
  /**
   * Every session whose connection is still open, including those in their handshake or closing.
   */
  readonly #connected = new Set<Session>();
  readonly #relayed = new Set<Link>();
  /**
   * The event loops that a heartbeat thread has reported as busy but alive since the last
   * heartbeat.
   */
  readonly #aliveLoops = new Set<string | undefined>();
  readonly #timers: NodeJS.Timeout[];
  #courier: PartitionCourier | undefined;
  #isLoaded = false;
  #isClosing = false;

  constructor(
    settings: ManagerSettings,
    identity: ProcessIdentity,
    warn: (message: string) => void,
  ) {
    this.settings = settings;
    this.#identity = identity;
    this.warn = warn;
    this.heartbeat = settings.livenessTimeout / MAX_MISSED_HEARTBEATS;
    this.handshakes = new PendingHandshakes(settings.maxConnections, settings.helloTimeout);
    this.ownership = new PartitionOwnership(identity, {
      gone: (partition) => {
        this.#updateManagers();
        for (const session of this.sessions) session.requests.redirectAll(partition);
      },
      warning: warn,
    });
    this.memory = createMemoryGuard(settings, this.ownership, warn);
    this.#protocolDetector = new ProtocolDetector(settings, {
      accept: (link) => this.accept(link),
      loadWeb: () => this.#loadWeb(),
      managers: () => this.ownership.managers,
      warning: (message, cause) => warn(`${message}: ${messageOf(cause)}`),
    });
    this.#timers = [
      setInterval(() => this.#sendHeartbeats(), this.heartbeat),
      setInterval(() => this.#sweep(), SWEEP_INTERVAL),
    ];
  }

  /**
   * Opens the store. Until this resolves, peers are told to try again. The caller must call {@link
   * close} even if it rejects.
   */
  async start(): Promise<void> {
    const { selectWorker, store, queueDefaults: defaults } = this.settings;
    const chooseWorker = await loadChooser(selectWorker, this.warn);
    await this.ownership.start(await createStore(store), {
      clock: systemClock,
      defaults,
      chooseWorker,
      memory: this.memory,
      jobCache: new JobCache(this.settings.jobCacheBytes),
      inboxDecoder: new InboxRowDecoder(this.settings.maxPayloadBytes),
      deliver: (to, build) => this.#deliver(to, build),
    });
    this.#isLoaded = true;
    trimMemoryIfGrown();
  }

  describeProcess(): ProcessDiagnostics {
    const { url: manager, process } = this.#identity;
    return { manager, process, ...this.memory.describe() };
  }

  /**
   * Serves a socket. If `partition` is given, the `ConnectionRouter` has already read the preamble.
   * Otherwise nothing has been read, and the socket may speak any supported protocol.
   */
  handle(socket: Duplex, partition?: number): void {
    if (this.#isClosing) socket.on("error", ignore).destroy();
    else if (partition === undefined) this.#protocolDetector.handle(socket);
    else this.#connected.add(new Session(this, new SocketLink(socket), partition));
  }

  /** Serves a socket that only this user could have opened, and that needs no TLS. */
  handlePrivate(socket: Duplex): void {
    this.accept(new SocketLink(socket));
  }

  /** Serves a link whose first bytes will be the preamble. */
  accept(link: Link): void {
    let head: Uint8Array = Buffer.alloc(0);
    const refuse = (error: unknown) => {
      leave();
      link.listen({ received: ignore, closed: ignore });
      link.send(goodbyeFrame(error));
      link.close();
    };
    const leave = this.handshakes.add((reason) => refuse(new SlotyardError("ERR_TIMEOUT", reason)));
    const received = (bytes: Uint8Array): void => {
      head = head.length === 0 ? bytes : Buffer.concat([head, bytes]);
      let partition;
      try {
        partition = decodePreamble(head);
      } catch (error) {
        return refuse(error);
      }
      if (partition === undefined) return;
      leave();
      this.#route(link, partition, head);
    };
    if (this.#isClosing) refuse(closingError());
    else link.listen({ received, closed: leave });
  }

  /** Opens a connection to this manager from within this process. */
  open(): Link {
    if (this.#identity.routerPath) return new SocketLink(connect(this.#identity.routerPath));
    const [clientEnd, managerEnd] = LocalLink.pair();
    this.accept(managerEnd);
    return clientEnd;
  }

  /** Admits a session whose `Hello` is valid, or throws the reason for refusing it. */
  welcome(session: Session, requestedPartition: number): Welcome {
    const { maxConnections, maxPayloadBytes } = this.settings;
    if (this.#isClosing) throw closingError();
    if (this.#isFull(session)) {
      throw new SlotyardError("ERR_FULL", `the manager has its maxConnections, ${maxConnections}`);
    }
    this.#updateManagers();
    this.sessions.add(session);
    return {
      host: this.#id,
      partitions: this.ownership.partitions.map(({ index }) => index),
      redirect: this.ownership.get(requestedPartition)
        ? undefined
        : this.ownership.redirect(requestedPartition),
      heartbeat: this.heartbeat,
      maxPayloadBytes,
      ...CAPABILITIES,
    };
  }

  sessionEnded(session: Session): void {
    this.sessions.delete(session);
  }

  sessionClosed(session: Session): void {
    this.#connected.delete(session);
  }

  markLoopAlive(loop: string | undefined, fences?: FieldReader): void {
    if (loop === undefined) return;
    this.#aliveLoops.add(loop);
    this.workersByLoop.markBlocked(loop, fences);
  }

  /**
   * Commits and acknowledges pending writes, and then disconnects the peers. The jobs that were
   * running are not counted as having lost their worker.
   */
  async close(): Promise<void> {
    this.#isClosing = true;
    try {
      await this.ownership.close();
    } finally {
      for (const timer of this.#timers) clearInterval(timer);
      await this.#courier?.close();
      this.handshakes.close();
      for (const link of this.#relayed) link.close();
      await Promise.all(Array.from(this.#connected, (session) => session.end(closingError())));
      await this.#protocolDetector.close();
    }
  }

  /**
   * Whether `session` is over `maxConnections`. Connections from managers and from heartbeat
   * threads are counted separately, so that users' connections cannot crowd them out.
   */
  #isFull(session: Session): boolean {
    const { maxConnections } = this.settings;
    if (this.sessions.size < maxConnections) return false;
    const users = [...this.sessions].filter(isUserSession).length;
    if (isUserSession(session)) return users >= maxConnections;
    return this.sessions.size - users >= Math.max(maxConnections, MIN_INTERNAL_CONNECTIONS);
  }

  #route(link: Link, partition: number, head: Uint8Array): void {
    const { routerPath } = this.#identity;
    if (routerPath && !this.ownership.isMine(partition)) {
      this.#relayed.add(link);
      relay(link, connect(routerPath), () => this.#relayed.delete(link)).send(head);
      return;
    }
    const session = new Session(this, link, partition);
    this.#connected.add(session);
    session.channel.received(head.subarray(PREAMBLE_SIZE));
  }

  #deliver(to: number, build: () => Delivery): Promise<DeliveryReceipt> {
    const local = this.ownership.get(to);
    if (local && !local.isStopped) return local.deliveries.receive(build());
    this.#courier ??= new PartitionCourier({ manager: this.#localManager() });
    return this.#courier.deliver(to, build);
  }

  #updateManagers(): void {
    const { managers } = this.ownership;
    // While the store is down the list is empty, so the peers keep the last list that was known.
    if (managers.length === 0 || managers.join() === this.managers.join()) return;
    this.managers = managers;
    for (const session of this.sessions) session.sendManagers();
  }

  #sendHeartbeats(): void {
    this.#updateManagers();
    for (const session of this.sessions) {
      if (this.#aliveLoops.has(session.hello.loop)) session.channel.heard();
      session.sendHeartbeat();
    }
    this.#aliveLoops.clear();
    trimMemoryIfGrown();
    // A load briefly holds more than it keeps, and a forced collection would only hinder it.
    if (this.#isLoaded) this.#checkMemory();
  }

  #checkMemory(): void {
    // Unused queues may be what fills the memory, so they are not left for the next regular sweep.
    if (this.memory.isRefusing) this.#sweep();
    this.memory.poll();
  }

  #sweep(): void {
    for (const partition of this.ownership.partitions) partition.sweep();
  }

  /** Returns the `manager` option with which a peer in this process reaches every partition. */
  #localManager() {
    const { token, tls } = this.settings;
    return {
      [LOCAL_ENDPOINT]: {
        token,
        tls: clientTlsOf(tls),
        description: MANAGER_IN_THIS_PROCESS,
        open: () => this.open(),
      },
    };
  }

  async #loadWeb() {
    const { WebServer } = await import("../web/index.js");
    const manager = this.#localManager();
    return new WebServer({
      settings: this.settings,
      url: this.#identity.url,
      connect: () => new Client({ manager }, "service"),
      accept: (link) => this.accept(link),
      warn: this.warn,
    });
  }
}

function isUserSession({ hello }: Session): boolean {
  return hello.role === "client" || hello.role === "worker";
}

function closingError(): SlotyardError {
  return new SlotyardError("ERR_CLOSED", "the manager is closing");
}
