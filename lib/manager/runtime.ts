import type { Duplex } from "node:stream";
import { hostname } from "node:os";
import { ignore } from "../base/async/deferred.js";
import { randomId } from "../base/random.js";
import { formatUrl } from "../protocol/address.js";
import type { Link } from "../protocol/links/link.js";
import { type StoreClaim, claimStore } from "../store/index.js";
import { Door } from "./processes/connection-router.js";
import { Host } from "./partition-server.js";
import { Listener } from "./net/socket-listener.js";
import type { Listen, Settings } from "./options.js";

const ANY_ADDRESS: Partial<Record<string, string>> = { "0.0.0.0": "127.0.0.1", "::": "::1" };

/** What a running manager is made of: the store's lock, a listener, and a host or a door. */
export class Service {
  /** Unset if it does not listen. */
  url: string | undefined;
  readonly #settings: Settings;
  readonly #listener = new Listener((socket) => this.handle(socket));
  #claim: StoreClaim | undefined;
  #inside: Host | Door | undefined;
  /** Sockets that came while it was starting. Unset once it has. */
  #early: Duplex[] | undefined = [];

  constructor(settings: Settings) {
    this.#settings = settings;
  }

  get pids(): number[] {
    return this.#inside instanceof Door ? this.#inside.pids : [process.pid];
  }

  /** Call {@link close} even if it fails. */
  async start(warn: (message: string) => void): Promise<void> {
    const settings = this.#settings;
    this.#claim = await claimStore(settings.store);
    const where = settings.listen && (await this.#listener.listen(settings.listen));
    this.url = where && this.#urlOf(where, (host) => ANY_ADDRESS[host] ?? host);
    const reachable =
      where && this.#urlOf(where, (host) => (ANY_ADDRESS[host] ? hostname() : host));
    const member = { manager: randomId(), url: settings.advertise ?? reachable ?? "" };
    this.#inside =
      settings.processes > 1
        ? new Door(settings, member, warn)
        : new Host(settings, { ...member, process: 0, processes: 1 }, warn);
    await this.#inside.start();
    const early = this.#early ?? [];
    this.#early = undefined;
    for (const socket of early) if (!socket.destroyed) this.handle(socket);
  }

  handle(socket: Duplex): void {
    if (!this.#early) return this.#inside?.handle(socket);
    socket.on("error", ignore);
    if (this.#early.length < this.#settings.maxConnections) this.#early.push(socket);
    else socket.destroy();
  }

  open(): Link | undefined {
    return this.#early ? undefined : this.#inside?.open();
  }

  async close(): Promise<void> {
    this.#listener.close();
    for (const socket of this.#early ?? []) socket.destroy();
    try {
      await this.#inside?.close();
    } finally {
      await this.#claim?.release();
    }
  }

  #urlOf(where: Listen, name: (host: string) => string): string {
    if ("path" in where) return `unix:${where.path}`;
    return formatUrl(this.#settings.tls ? "tls" : "tcp", name(where.host), where.port);
  }
}
