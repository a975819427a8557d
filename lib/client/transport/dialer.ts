import { openLink } from "#protocol/platform";
import { ignore } from "../../base/async/deferred.js";
import { SlotyardError, messageOf } from "../../base/errors.js";
import { fromFault } from "../../model/fault.js";
import { parseAddress, redirectedAddress } from "../../protocol/address.js";
import type { Link } from "../../protocol/links/link.js";
import type { Hello, Redirect } from "../../protocol/messages.js";
import { Connection, type ConnectionOwner } from "./connection.js";
import type { ConnectionSettings, ConnectTarget } from "../options.js";
import { connectWorker } from "./shared-sockets.js";

export interface DialerOwner extends ConnectionOwner {
  /** Receives a connection whose handshake has just succeeded. */
  onConnected(connection: Connection, target: ConnectTarget, partition: number): void;
}

/**
 * The result of dialling for a partition. Neither field is set if the partition's owner answered.
 */
export interface DialOutcome {
  /** The target to dial next. */
  next?: ConnectTarget | undefined;
  /** The reason that there is no target to dial next. */
  error?: Error | undefined;
}

/**
 * Opens connections to managers. Only one dial to each address runs at a time, because one
 * connection often serves many partitions.
 */
export class Dialer {
  readonly #settings: ConnectionSettings;
  readonly #hello: Hello;
  readonly #owner: DialerOwner;
  readonly #pendingDials = new Map<string, Promise<DialOutcome>>();
  readonly #handshaking = new Set<Connection>();
  /** The configured addresses, followed by the addresses that a manager has advertised. */
  #targets: readonly ConnectTarget[];
  /** The target to try first. */
  #preferred: ConnectTarget;
  readonly #closing = new AbortController();

  constructor(settings: ConnectionSettings, hello: Hello, owner: DialerOwner) {
    this.#settings = settings;
    this.#hello = hello;
    this.#owner = owner;
    this.#targets = settings.targets;
    this.#preferred = settings.targets[0];
  }

  get preferred(): ConnectTarget {
    return this.#preferred;
  }

  /** Makes the next target the preferred one, if `url` is currently preferred. */
  rotateFrom(url: string): void {
    if (this.#preferred.url !== url) return;
    const next = this.#targets.findIndex((target) => target.url === url) + 1;
    this.#preferred = this.#targets[next % this.#targets.length];
  }

  /**
   * Records the other managers that the manager at `from` has advertised. They are tried when the
   * configured addresses fail.
   */
  setDiscoveredUrls(urls: readonly string[], from: string): void {
    const given = this.#settings.targets;
    const sender = this.#targets.filter(({ url }) => url === from);
    const all = [...given, ...sender, ...urls.map((url) => this.#targetAt(url))];
    this.#targets = [...new Map(all.map((target) => [target.url, target])).values()];
  }

  /**
   * Dials `target`, or waits for a dial to it that is already running. That dial may be for another
   * partition, so unless it fails to connect, the outcome tells the caller to dial `target` again.
   */
  async dial(target: ConnectTarget, partition: number): Promise<DialOutcome> {
    const running = this.#pendingDials.get(target.url);
    if (running) {
      const { error } = await running;
      return error instanceof NoOwnerError
        ? { next: target }
        : { error, next: error ? undefined : target };
    }
    const dialing = this.#connect(target, partition).finally(() =>
      this.#pendingDials.delete(target.url),
    );
    this.#pendingDials.set(target.url, dialing);
    return dialing;
  }

  /** Returns the target that a redirect names, or an error if it names none. */
  resolveRedirect({ url, fault }: Redirect, from: string): DialOutcome {
    if (url === undefined) {
      const cause = fault && fromFault(fault);
      const reason = fault?.message ?? "no manager serves this queue at the moment";
      return { error: new NoOwnerError(`${from}: ${reason}`, { cause }) };
    }
    return { next: this.#targetAt(url) };
  }

  /** Returns the error for a call that has run out of time to reach a manager. */
  unreachableError(last: Error | undefined): SlotyardError {
    const { targets, connectTimeout } = this.#settings;
    const urls = targets.map(({ url }) => url).join(", ");
    const cause = last?.cause ?? last;
    const code =
      cause instanceof SlotyardError && cause.code !== "ERR_CLOSED" ? cause.code : undefined;
    const reason = last ? ` (${last.message})` : "";
    const destination = targets[0].scheme === "local" ? urls : `a manager at ${urls}`;
    const when = connectTimeout === Infinity ? "" : ` within ${connectTimeout} ms`;
    const message = `could not reach ${destination}${when}${reason}`;
    return new SlotyardError(code ?? "ERR_UNREACHABLE", message, { cause });
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await Promise.all(Array.from(this.#handshaking, (connection) => connection.close()));
  }

  #targetAt(url: string): ConnectTarget {
    const address = parseAddress(url, "a manager's address");
    const [{ scheme }] = this.#settings.targets;
    return scheme === "local" ? address : redirectedAddress(scheme, address);
  }

  async #connect(target: ConnectTarget, partition: number): Promise<DialOutcome> {
    let connection: Connection | undefined;
    const { signal } = this.#closing;
    const greet = (link: Link) => {
      const greeting = new Connection(link, target.url, partition, this.#hello, this.#owner);
      this.#handshaking.add(greeting);
      return greeting;
    };
    try {
      const opened = target.scheme === "local" ? target.open() : target;
      const place = "then" in opened ? await opened : opened;
      if (signal.aborted) throw new Error("closed while it was being located");
      if (!("scheme" in place)) connection = greet(place);
      else if (this.#hello.role === "worker")
        connection = await connectWorker(place, partition, this.#settings, signal, greet);
      else connection = greet(openLink(place, partition, this.#settings.tls));
      await connection.opened;
      const { redirect } = connection.welcome;
      const outcome = redirect ? this.resolveRedirect(redirect, target.url) : {};
      if (outcome.error) this.rotateFrom(target.url);
      this.#owner.onConnected(connection, "scheme" in place ? place : target, partition);
      return outcome;
    } catch (error) {
      connection?.close().catch(ignore);
      this.rotateFrom(target.url);
      return { error: describeDialError(error, target.url) };
    } finally {
      if (connection) this.#handshaking.delete(connection);
    }
  }
}

/** A manager answered, but the partition has no owner at the moment. */
class NoOwnerError extends Error {}

/** Returns whether a retry would fail with the same error. */
export function isPermanentError(error: unknown): error is SlotyardError {
  return error instanceof SlotyardError && PERMANENT_CODES.includes(error.code);
}

const PERMANENT_CODES = ["ERR_AUTH", "ERR_PROTOCOL", "ERR_TOO_LARGE", "ERR_FULL"];
const CERTIFICATE_ERROR_CODE = /CERT|_SIGN|UNABLE_TO_/;

function describeDialError(cause: unknown, url: string): Error {
  const { code, errors } = cause as { code?: unknown; errors?: unknown[] };
  // A host name with several addresses fails with an AggregateError, whose own message is empty.
  const message = `${url}: ${messageOf(errors?.[0] ?? cause)}`;
  if (isPermanentError(cause))
    return new SlotyardError(cause.code, message, { cause: cause.cause });
  if (typeof code === "string" && CERTIFICATE_ERROR_CODE.test(code)) {
    return new SlotyardError("ERR_AUTH", `${message}; see the tls.ca option`, { cause });
  }
  return new Error(message, { cause });
}
