import { Socket, connect } from "node:net";
import type { Duplex } from "node:stream";
import { TLSSocket } from "node:tls";
import { ignore } from "../../base/async/deferred.js";
import { SlotyardError, hasCode } from "../../base/errors.js";
import { eventLoopId } from "../../base/random.js";
import { fromFault } from "../../model/fault.js";
import { MAX_MISSED_HEARTBEATS } from "../../protocol/frames.js";
import type { Link } from "../../protocol/links/link.js";
import { SocketLink } from "../../protocol/links/socket-link.js";
import {
  PREAMBLE_SIZE,
  decodePreamble,
  notOurProtocol,
  sniff,
  partitionInAlpn,
  partitionInPath,
} from "../../protocol/preamble.js";
import {
  type Route,
  Splitter,
  peek,
  peekClientHello,
  peekHttpHead,
  readExact,
} from "../../socket/index.js";
import type { Member } from "../../store/index.js";
import { goodbyeFrame } from "../net/goodbye-frame.js";
import { PendingHandshakes } from "../net/pending-handshakes.js";
import { NEEDS_TLS } from "../net/protocol-detector.js";
import { relay } from "../net/relay.js";
import type { ManagerSettings } from "../options.js";
import type { ChildData, ChildMessage, SocketMeta, Tick } from "./ipc-messages.js";
import { PrivateSocket } from "./private-socket.js";

// Long enough to load, or to store, a very large backlog.
const CHILD_START_TIMEOUT = 10 * 60 * 1000;
const CHILD_CLOSE_TIMEOUT = 30_000;
const REMEMBERED_WARNINGS = 100;

/**
 * The front of a manager with several processes. It reads just enough of a connection to know its
 * partition, and hands the socket to the process that owns that.
 */
export class ConnectionRouter {
  readonly #settings: ManagerSettings;
  readonly #warn: (message: string) => void;
  /** Each process gets a copy of this as it starts. */
  readonly #identity: ChildData["identity"] & { routerPath: string };
  readonly #splitter: Splitter<SocketMeta>;
  /** For this manager's own processes. Only its user can enter the folder, so it needs no TLS. */
  readonly #private = new PrivateSocket({
    connected: (socket) => {
      this.#trusted.add(socket);
      this.#handOver(socket);
    },
    moved: (path) => {
      this.#identity.routerPath = path;
      if (this.#isRunning) this.#tick();
    },
    warning: (message) => this.#warn(message),
  });
  readonly #handshakes: PendingHandshakes;
  readonly #trusted = new WeakSet<Socket>();
  readonly #relayed = new Set<Link>();
  /** The processes that have given each recent warning since it was passed on. */
  readonly #warnings = new Map<string, Set<number>>();
  #ticker: NodeJS.Timeout | undefined;
  #childFailure: Error | undefined;
  #isRunning = false;

  constructor(
    settings: ManagerSettings,
    member: Pick<Member, "manager" | "url">,
    warn: (message: string) => void,
  ) {
    this.#settings = settings;
    this.#warn = warn;
    this.#handshakes = new PendingHandshakes(settings.maxConnections, settings.helloTimeout);
    const identity = (this.#identity = { ...member, routerPath: "" });
    this.#splitter = new Splitter<SocketMeta>({
      module: new URL("child.js", import.meta.url),
      processes: settings.processes,
      data: { settings, identity, loop: eventLoopId() } satisfies ChildData,
      route: (socket, { signal }) => this.#admit(socket, signal),
      routeTimeout: Infinity,
      startTimeout: CHILD_START_TIMEOUT,
      closeTimeout: CHILD_CLOSE_TIMEOUT,
    });
    this.#splitter.on("routeError", (error, socket) =>
      socket.write(goodbyeFrame(hasCode(error, "ERR_EOF") ? notOurProtocol() : error)),
    );
    this.#splitter.on("message", (message, index) => this.#heard(message as ChildMessage, index));
    this.#splitter.on("exit", (index, { pid, code, signal }) => {
      const how = signal ?? `exit code ${code ?? 0}`;
      if (this.#isRunning)
        warn(`process ${index} (pid ${pid}) ended with ${how}, and is being restarted`);
    });
  }

  get pids(): number[] {
    return this.#splitter.pids.filter((pid) => pid !== undefined);
  }

  /** Call {@link close} even if it fails. */
  async start(): Promise<void> {
    await this.#private.start();
    await this.#splitter.start().catch((error: unknown) => {
      throw this.#childFailure ?? error;
    });
    this.#isRunning = true;
    // The private socket may have moved while the processes started.
    this.#tick();
    const period = this.#settings.livenessTimeout / MAX_MISSED_HEARTBEATS / 4;
    this.#ticker = setInterval(() => this.#tick(), period);
  }

  handle(socket: Duplex): void {
    if (socket.destroyed || (socket instanceof Socket && this.#handOver(socket))) return;
    const link = new SocketLink(socket);
    if (this.#settings.tls && !(socket instanceof TLSSocket)) {
      link.send(goodbyeFrame(new SlotyardError("ERR_AUTH", NEEDS_TLS)));
      return link.close();
    }
    this.#relayed.add(link);
    relay(link, connect(this.#identity.routerPath), () => this.#relayed.delete(link));
  }

  open(): Link {
    return new SocketLink(connect(this.#identity.routerPath));
  }

  async close(): Promise<void> {
    this.#isRunning = false;
    clearInterval(this.#ticker);
    await this.#splitter.close();
    for (const link of this.#relayed) link.close();
    await this.#private.close();
  }

  #tick(): void {
    const tick: Tick = { type: "tick", routerPath: this.#identity.routerPath };
    for (let index = 0; index < this.#settings.processes; index++) this.#splitter.send(index, tick);
  }

  /** Returns false for a socket that is being read already, or is inside TLS. */
  #handOver(socket: Socket): boolean {
    try {
      this.#splitter.handle(socket);
    } catch (error) {
      if (hasCode(error, "ERR_BAD_SOCKET")) return false;
      socket.on("error", ignore).destroy();
    }
    return true;
  }

  async #admit(socket: Socket, closing: AbortSignal): Promise<Route<SocketMeta>> {
    const waiting = new AbortController();
    const leave = this.#handshakes.add((reason) =>
      waiting.abort(new SlotyardError("ERR_TIMEOUT", reason)),
    );
    closing.addEventListener("abort", () => waiting.abort(closing.reason));
    return this.#route(socket, waiting.signal).finally(leave);
  }

  async #route(socket: Socket, signal: AbortSignal): Promise<Route<SocketMeta>> {
    const protocol = sniff((await peek(socket, 1, { signal }))[0]);
    if (protocol === "unknown") throw notOurProtocol();
    const { tls } = this.#settings;
    // Where TLS is missing or not offered, any process can say so.
    if ((protocol === "tls") !== (tls !== undefined) && !this.#trusted.has(socket)) return {};
    if (protocol === "slotyard") {
      // A wrong byte is refused at once, with no wait for the rest.
      for (let size = 2; size <= PREAMBLE_SIZE / 2; size++)
        decodePreamble(await peek(socket, size, { signal }));
      const partition = decodePreamble(await readExact(socket, PREAMBLE_SIZE, { signal }));
      return { ...this.#ownerOf(partition), meta: partition };
    }
    // These are only hints. A process that gets another's connection relays it.
    const hint =
      protocol === "tls"
        ? peekClientHello(socket, { signal }).then(({ protocols }) =>
            partitionInAlpn(protocols.at(0) ?? ""),
          )
        : peekHttpHead(socket, { signal }).then(({ url }) => partitionInPath(url));
    const partition = await hint.catch(() => undefined);
    signal.throwIfAborted();
    return this.#ownerOf(partition);
  }

  #ownerOf(partition: number | undefined): Route<SocketMeta> {
    return partition === undefined ? {} : { process: partition % this.#settings.processes };
  }

  /** Each process sees for itself what is wrong with the store. Once is enough to tell. */
  #passOn(warning: string, index: number): void {
    const tellers = this.#warnings.get(warning);
    if (tellers && !tellers.has(index)) return void tellers.add(index);
    if (this.#warnings.size >= REMEMBERED_WARNINGS) this.#warnings.clear();
    this.#warnings.set(warning, new Set([index]));
    this.#warn(warning);
  }

  #heard(message: ChildMessage, index: number): void {
    if (message.type === "warning") return this.#passOn(message.message, index);
    this.#childFailure ??= fromFault(message.fault);
    if (this.#isRunning) this.#warn(`a process could not start: ${message.fault.message}`);
  }
}
