import { setTimeout as sleep } from "node:timers/promises";
import { ignore } from "../../base/async/deferred.js";
import { SlotyardError } from "../../base/errors.js";
import { StoreFullError, storeError } from "../failure.js";
import type { RedisAddress } from "./options.js";
import type { Script } from "./scripts.js";
import { type Argument, type Driver, Session, replyCodeOf, safeMessageOf } from "./connection.js";
import { type Settings, describeRedis, formatAddress } from "./settings.js";

/** The way to the server that has a request's keys, for one attempt. */
export interface Line {
  readonly session: Session;
  call(command: string, args: Argument[]): Promise<unknown>;
  run(script: Script, keys: string[], args: Argument[]): Promise<unknown>;
}

const RETRY_DELAY = 50;
const MOST_REDIRECTS = 5;
/** Replies that a later attempt may not get. After the first kind, it needs a new connection. */
const NOT_THE_MASTER = new Set(["READONLY", "MASTERDOWN", "UNBLOCKED"]);
const PASSING = new Set(["LOADING", "BUSY", "TRYAGAIN", "CLUSTERDOWN"]);

/**
 * Takes each request to the right server, and ends it within the timeout. A Cluster's redirects are
 * followed here, not by ioredis, since WAIT and a scan are only sound on a connection that we know.
 */
export class Router {
  readonly #Driver: Driver;
  readonly #settings: Settings;
  readonly #sessions = new Map<string, Session>();
  /** The Cluster node last known to have each hash tag. */
  readonly #homes = new Map<string, RedisAddress>();
  /** Whom to ask about any other tag: the first. One that fails goes to the back. */
  #addresses: RedisAddress[];
  #closed = false;

  constructor(Driver: Driver, settings: Settings) {
    this.#Driver = Driver;
    this.#settings = settings;
    this.#addresses = [...settings.addresses];
  }

  /**
   * Calls `attempt`, which may use only keys with this hash tag, until it works or time is up. So
   * it must be safe to repeat, and safe to arrive late. It ends the tries by throwing a
   * `SlotyardError`. With `retry: false`, only redirects lead to another.
   */
  async request<T>(tag: string, attempt: (line: Line) => Promise<T>, retry = true): Promise<T> {
    const { timeout, cluster } = this.#settings;
    const deadline = performance.now() + timeout;
    let asked: RedisAddress | undefined;
    for (let redirects = 0; ;) {
      if (this.#closed) throw this.#failure("the store is closed");
      const address = asked ?? this.#addressOf(tag);
      const session = this.#sessionTo(address);
      const giveUp = () => session.end(new Error(`no answer within ${timeout} ms`));
      const timer = setTimeout(giveUp, Math.max(deadline - performance.now(), RETRY_DELAY));
      try {
        await session.ready;
        return await attempt(lineOver(session, asked !== undefined));
      } catch (error) {
        clearTimeout(timer);
        if (error instanceof SlotyardError) throw error;
        const code = replyCodeOf(error);
        asked = undefined;
        if (code === "MOVED" || code === "ASK") {
          if (!cluster) throw this.#failure("it is part of a Cluster; use { cluster: [address] }");
          const target = this.#learn(error as Error, address);
          if (code === "ASK") asked = target;
          else this.#homes.set(tag, target);
          if (++redirects <= MOST_REDIRECTS) continue;
        } else if (code === undefined || NOT_THE_MASTER.has(code)) {
          session.end(error as Error);
          this.#avoid(tag, address);
        } else if (code === "OOM") {
          const server = describeRedis(this.#settings);
          throw new StoreFullError(`${server} is full: ${safeMessageOf(error)}`);
        } else if (!PASSING.has(code)) {
          throw this.#failure(safeMessageOf(error));
        }
        const late = performance.now() + RETRY_DELAY >= deadline;
        if (late || !retry) throw this.#failure(safeMessageOf(error));
      } finally {
        clearTimeout(timer);
      }
      await sleep(RETRY_DELAY);
    }
  }

  /** A name for the server that a request with this hash tag would go to first. */
  serverOf(tag: string): string {
    return this.#nameOf(this.#addressOf(tag));
  }

  /** Ends every connection. Requests under way reject. */
  close(): void {
    this.#closed = true;
    for (const session of this.#sessions.values())
      session.end(this.#failure("the store is closed"));
    this.#sessions.clear();
  }

  #addressOf(tag: string): RedisAddress {
    return this.#homes.get(tag) ?? this.#addresses[0];
  }

  #nameOf(address: RedisAddress): string {
    // Whichever Sentinel is asked, there is one master.
    return this.#settings.cluster ? formatAddress(address) : "";
  }

  #sessionTo(address: RedisAddress): Session {
    const name = this.#nameOf(address);
    let session = this.#sessions.get(name);
    if (!session || session.ended) {
      this.#sessions.set(name, (session = new Session(this.#Driver, this.#settings, address)));
    }
    return session;
  }

  /** The address in "MOVED 3999 10.0.0.2:6379". No host means that of the node that said so. */
  #learn(redirect: Error, from: RedisAddress): RedisAddress {
    const [, host, port] = / (\S*):(\d+)$/.exec(redirect.message) ?? [];
    const target = { host: host || from.host, port: Number(port) };
    const known = this.#addresses.find((a) => a.host === target.host && a.port === target.port);
    if (!known) this.#addresses.push(target);
    return known ?? target;
  }

  #avoid(tag: string, address: RedisAddress): void {
    this.#homes.delete(tag);
    this.#addresses = [...this.#addresses.filter((other) => other !== address), address];
  }

  // With no `cause`: an error of ioredis carries its command, and so a password or a job's data.
  #failure(reason: string): SlotyardError {
    return storeError(`cannot use ${describeRedis(this.#settings)}: ${reason}`);
  }
}

/** With `asking`, for a node that is still importing the slot and serves it only when told to. */
function lineOver(session: Session, asking: boolean): Line {
  function call(command: string, args: Argument[]): Promise<unknown> {
    if (asking) session.call("ASKING").catch(ignore);
    return session.call(command, args);
  }
  async function run(script: Script, keys: string[], args: Argument[]): Promise<unknown> {
    const rest = [keys.length, ...keys, ...args];
    try {
      return await call("EVALSHA", [script.sha, ...rest]);
    } catch (error) {
      if (replyCodeOf(error) !== "NOSCRIPT") throw error;
      return call("EVAL", [script.source, ...rest]);
    }
  }
  return { session, call, run };
}
