import { connect } from "node:net";
import type { Duplex } from "node:stream";
import type { FieldReader } from "../base/binary/fields.js";
import { systemClock } from "../base/clock.js";
import { ignore } from "../base/async/deferred.js";
import { SlotyardError, messageOf } from "../base/errors.js";
import { randomId } from "../base/random.js";
import { Client } from "../client/client.js";
import { LOCAL_ENDPOINT } from "../client/options.js";
import { MAX_MISSED_HEARTBEATS, tooLarge } from "../protocol/frames.js";
import type { Link } from "../protocol/links/link.js";
import { LocalLink } from "../protocol/links/local-link.js";
import { FEATURES, type Welcome } from "../protocol/messages.js";
import { PREAMBLE_SIZE, decodePreamble } from "../protocol/preamble.js";
import { SocketLink } from "../protocol/links/socket-link.js";
import { type Member, createStore } from "../store/index.js";
import { ProtocolDetector } from "./net/protocol-detector.js";
import { WorkersByEventLoop } from "./session/workers-by-event-loop.js";
import { goodbyeFrame } from "./net/goodbye-frame.js";
import { PendingHandshakes } from "./net/pending-handshakes.js";
import type { ManagerSettings } from "./options.js";
import { PartitionOwnership } from "./partition-ownership.js";
import { relay } from "./net/relay.js";
import { loadChooser } from "./select-worker.js";
import { Session } from "./session/session.js";
import { clientTlsOf } from "./net/tls-options.js";
import { trimMemoryIfGrown } from "./trim-memory.js";

/** A host's place in its manager. */
export interface ProcessIdentity extends Member {
  /** With several processes: the door's private socket, by which siblings are reached. It can move. */
  routerPath?: string;
}

const MIN_INTERNAL_CONNECTIONS = 256;
const SWEEP_INTERVAL = 10 * 60 * 1000;

/** One process of a manager: its partitions, and the connections that have come for them. */
export class PartitionServer {
  readonly settings: ManagerSettings;
  readonly ownership: PartitionOwnership;
  readonly handshakes: PendingHandshakes;
  readonly workersByLoop = new WorkersByEventLoop();
  /** Those that have been welcomed, and have not ended. */
  readonly sessions = new Set<Session>();
  /** Milliseconds between heartbeats. */
  readonly heartbeat: number;
  readonly warn: (message: string) => void;
  /** The other managers, as peers were last told. They turn to these if this one is lost. */
  managers: readonly string[] = [];
  readonly #id = randomId();
  readonly #identity: ProcessIdentity;
  readonly #protocolDetector: ProtocolDetector;
  /** Every session whose connection is not yet gone. */
  readonly #connected = new Set<Session>();
  readonly #relayed = new Set<Link>();
  /** The event loops that are known to be busy but alive, since the last heartbeat. */
  readonly #aliveLoops = new Set<string | undefined>();
  readonly #timers: NodeJS.Timeout[];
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
        for (const session of this.sessions) session.redirectRequests(partition);
      },
      warning: warn,
    });
    this.#protocolDetector = new ProtocolDetector(settings, {
      accept: (link) => this.accept(link),
      loadWeb: () => this.#loadWeb(),
      managers: () => this.ownership.managers,
      warning: (message, cause) => warn(`${message}: ${messageOf(cause)}`),
    });
    this.#timers = [
      setInterval(() => this.#beat(), this.heartbeat),
      setInterval(() => this.ownership.partitions.forEach((each) => each.sweep()), SWEEP_INTERVAL),
    ];
  }

  /** Until this resolves, peers are told to ask again. Call {@link close} even if it fails. */
  async start(): Promise<void> {
    const { selectWorker, store, queueDefaults: defaults } = this.settings;
    const chooseWorker = await loadChooser(selectWorker, this.warn);
    await this.ownership.start(await createStore(store), {
      clock: systemClock,
      defaults,
      chooseWorker,
    });
    trimMemoryIfGrown();
  }

  /** Takes a socket of which nothing is known, or one whose preamble the door has read. */
  handle(socket: Duplex, partition?: number): void {
    if (this.#isClosing) socket.on("error", ignore).destroy();
    else if (partition === undefined) this.#protocolDetector.handle(socket);
    else this.#connected.add(new Session(this, new SocketLink(socket), partition));
  }

  /** Takes a link that begins with the preamble. */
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

  /** A new connection to this manager, from within this process. */
  open(): Link {
    if (this.#identity.routerPath) return new SocketLink(connect(this.#identity.routerPath));
    const [near, far] = LocalLink.pair();
    this.accept(far);
    return near;
  }

  /** Takes in a session that has said a good hello, or throws why not. */
  welcome(session: Session, askedFor: number): Welcome {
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
      redirect: this.ownership.get(askedFor) ? undefined : this.ownership.redirect(askedFor),
      heartbeat: this.heartbeat,
      maxPayloadBytes,
      features: FEATURES,
    };
  }

  /** The session has ended, though its connection may linger. */
  sessionEnded(session: Session): void {
    this.sessions.delete(session);
  }

  sessionClosed(session: Session): void {
    this.#connected.delete(session);
  }

  /** The peers on this event loop are alive, though they cannot say so. */
  markLoopAlive(loop: string | undefined, fences?: FieldReader): void {
    if (loop === undefined) return;
    this.#aliveLoops.add(loop);
    this.workersByLoop.markBlocked(loop, fences);
  }

  checkPayloadSize(what: string, size: number): void {
    const { maxPayloadBytes } = this.settings;
    if (size > maxPayloadBytes) throw tooLarge(what, size, maxPayloadBytes);
  }

  /** Stores and acknowledges what is pending, and then says goodbye. No job counts a loss. */
  async close(): Promise<void> {
    this.#isClosing = true;
    try {
      await this.ownership.close();
    } finally {
      for (const timer of this.#timers) clearInterval(timer);
      this.handshakes.close();
      for (const link of this.#relayed) link.close();
      await Promise.all(Array.from(this.#connected, (session) => session.end(closingError())));
      await this.#protocolDetector.close();
    }
  }

  /** Managers' own connections, and those that only vouch for others, have an allowance apart. */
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

  #updateManagers(): void {
    const { managers } = this.ownership;
    // While the store is down none is known, and the last that were are the best guess.
    if (managers.length === 0 || managers.join() === this.managers.join()) return;
    this.managers = managers;
    for (const session of this.sessions) session.sendManagers();
  }

  #beat(): void {
    this.#updateManagers();
    for (const session of this.sessions) {
      if (this.#aliveLoops.has(session.hello.loop)) session.channel.heard();
      session.beat();
    }
    this.#aliveLoops.clear();
    trimMemoryIfGrown();
  }

  async #loadWeb() {
    const { Web } = await import("../web/index.js");
    const { token, tls } = this.settings;
    const manager = { [LOCAL_ENDPOINT]: { token, tls: clientTlsOf(tls), open: () => this.open() } };
    return new Web({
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
