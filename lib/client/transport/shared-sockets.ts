// With a socket for each of many workers, nearly every job costs two system calls at each end, which
// is several times the rest of its cost. So only the first few workers of an event loop get sockets
// of their own. The others share one tunnel to each manager process.

import { openLink } from "#protocol/platform";
import { unwatchSignal, watchSignal } from "../../base/async/abort.js";
import type { FieldReader } from "../../base/binary/fields.js";
import { eventLoopId, randomId } from "../../base/random.js";
import type { Address } from "../../protocol/address.js";
import { Frame } from "../../protocol/frames.js";
import type { Link } from "../../protocol/links/link.js";
import { Tunnel } from "../../protocol/links/tunnel.js";
import type { Hello } from "../../protocol/messages.js";
import type { Call } from "../calls/call.js";
import type { ConnectionSettings } from "../options.js";
import { Connection, type ConnectionOwner } from "./connection.js";

export const MAX_OWN_SOCKETS = 8;

type Credentials = Pick<ConnectionSettings, "token" | "tls">;

/** The tunnels that are open or opening, oldest first. */
const sharedSockets = new Set<SharedSocket>();
let ownSockets = 0;

/**
 * Opens a link for a worker, and passes it to `connect` in the same turn of the event loop. Rejects
 * if a tunnel cannot be opened, or once `signal` has aborted.
 */
export async function connectWorker(
  address: Address,
  partition: number,
  credentials: Credentials,
  signal: AbortSignal,
  connect: (link: Link) => Connection,
): Promise<Connection> {
  const awaited: SharedSocket[] = [];
  try {
    while (ownSockets >= MAX_OWN_SOCKETS) {
      signal.throwIfAborted();
      const matching = [...sharedSockets].filter((each) => each.matches(address, credentials));
      const serving = matching.find((each) => each.serves(partition));
      if (serving) return connect(serving.tunnel.open());
      // The tunnel that another worker is opening often serves this partition too.
      const next =
        matching.find((each) => each.isOpening) ??
        new SharedSocket(address, partition, credentials);
      awaited.push(next);
      if (!(await next.acquire(signal))) break;
    }
  } finally {
    for (const each of awaited) each.release();
  }
  signal.throwIfAborted();
  const connection = connect(openLink(address, partition, credentials.tls));
  ownSockets++;
  void connection.ended.then(() => ownSockets--);
  return connection;
}

/** A connection that carries a tunnel. It closes once it has no links and no worker waits for it. */
class SharedSocket implements ConnectionOwner {
  readonly tunnel: Tunnel;
  isOpening = true;
  readonly #address: Address;
  readonly #partition: number;
  readonly #credentials: Credentials;
  readonly #connection: Connection;
  #holders = 0;

  constructor(address: Address, partition: number, credentials: Credentials) {
    const { token, tls } = credentials;
    const hello: Hello = { id: randomId(), role: "service", token, loop: eventLoopId() };
    const link = openLink(address, partition, tls);
    this.#address = address;
    this.#partition = partition;
    this.#credentials = credentials;
    this.#connection = new Connection(link, address.url, partition, hello, this);
    this.tunnel = new Tunnel(this.#connection.channel, { onEmpty: () => this.#closeIfUnused() });
    sharedSockets.add(this);
    const settle = () => (this.isOpening = false);
    this.#connection.opened.then(settle, settle);
    void this.#connection.ended.then(() => sharedSockets.delete(this));
  }

  matches({ url }: Address, { token, tls }: Credentials): boolean {
    const own = this.#credentials;
    return url === this.#address.url && token === own.token && haveSameFields(tls, own.tls);
  }

  /** A worker whose partition is elsewhere by now is redirected, as on any connection. */
  serves(partition: number): boolean {
    const { isOpen, capabilities, welcome } = this.#connection;
    if (!isOpen || !capabilities.has("tunnels")) return false;
    return partition === this.#partition || welcome.partitions.includes(partition);
  }

  /**
   * Keeps the connection until {@link release}. Resolves once it has opened, with false if the
   * manager is too old for tunnels.
   */
  async acquire(signal: AbortSignal): Promise<boolean> {
    this.#holders++;
    await new Promise((resolve, reject) => {
      const watcher = { aborted: reject };
      watchSignal(signal, watcher);
      this.#connection.opened.finally(() => unwatchSignal(signal, watcher)).then(resolve, reject);
    });
    return this.#connection.capabilities.has("tunnels");
  }

  release(): void {
    this.#holders--;
    this.#closeIfUnused();
  }

  onPush(_: Connection, type: number, fields: FieldReader): void {
    if (type === Frame.Tunnel) this.tunnel.receive(fields);
  }

  onRedirect(): void {
    // This connection makes no calls.
  }

  onConnectionLost(_: Connection, __: Call[], cause: Error): void {
    this.tunnel.closed(cause);
  }

  #closeIfUnused(): void {
    if (!this.tunnel.isEmpty || this.#holders > 0) return;
    sharedSockets.delete(this);
    void this.#connection.close();
  }
}

function haveSameFields(a: object = {}, b: object = {}): boolean {
  const names = [...Reflect.ownKeys(a), ...Reflect.ownKeys(b)];
  return names.every((name) => Reflect.get(a, name) === Reflect.get(b, name));
}
