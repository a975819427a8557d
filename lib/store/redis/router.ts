import { setTimeout as sleep } from "node:timers/promises";
import { ignore } from "../../base/async/deferred.js";
import { SlotyardError } from "../../base/errors.js";
import { StoreFullError, StoreUnavailableError, storeError } from "../failure.js";
import {
  type RedisArgument,
  type RedisDriver,
  RedisConnection,
  replyCodeOf,
  safeMessageOf,
} from "./connection.js";
import type { RedisAddress } from "./options.js";
import type { Script } from "./scripts.js";
import { formatAddress } from "../shared/options.js";
import { type RedisSettings, describeRedis } from "./settings.js";

/** The means of sending one attempt's commands to the server that has the request's keys. */
export interface RedisRoute {
  readonly connection: RedisConnection;
  call(command: string, args: RedisArgument[]): Promise<unknown>;
  run(script: Script, keys: string[], args: RedisArgument[]): Promise<unknown>;
}

/** Sends a request to the server that has one partition, as `RedisRouter.request` does. */
export type PartitionRequest = <T>(attempt: (route: RedisRoute) => Promise<T>) => Promise<T>;

const RETRY_DELAY = 50;
const MAX_REDIRECTS = 5;
/** The error codes of a server that is not the master. A retry needs a new connection. */
const NOT_MASTER_CODES = new Set(["READONLY", "MASTERDOWN", "UNBLOCKED"]);
/** The error codes of temporary conditions. A retry can use the same connection. */
const TRANSIENT_CODES = new Set(["LOADING", "BUSY", "TRYAGAIN", "CLUSTERDOWN"]);

/**
 * Sends each request to the right server, and retries it until the timeout. This class follows a
 * Cluster's redirects itself, instead of leaving them to ioredis, because WAIT and a scan are only
 * correct on the same connection as the commands before them.
 */
export class RedisRouter {
  readonly #Driver: RedisDriver;
  readonly #settings: RedisSettings;
  readonly #connections = new Map<string, RedisConnection>();
  /** The Cluster node last known to have each hash tag. */
  readonly #nodeByTag = new Map<string, RedisAddress>();
  /** The known addresses. The first is used for any other tag, and one that fails moves last. */
  #addresses: RedisAddress[];
  #isClosed = false;

  constructor(Driver: RedisDriver, settings: RedisSettings) {
    this.#Driver = Driver;
    this.#settings = settings;
    this.#addresses = [...settings.addresses];
  }

  /**
   * Calls `attempt` until it succeeds or the timeout passes. The attempt may use only keys with the
   * hash tag `tag`, and its commands must be safe to repeat and to arrive late. It can stop the
   * retries by throwing a `SlotyardError`. If `retry` is false, only a redirect causes another
   * attempt.
   */
  async request<T>(
    tag: string,
    attempt: (route: RedisRoute) => Promise<T>,
    retry = true,
  ): Promise<T> {
    const { timeout, cluster } = this.#settings;
    const deadline = performance.now() + timeout;
    let askTarget: RedisAddress | undefined;
    for (let redirects = 0; ;) {
      if (this.#isClosed) throw this.#error("the store is closed");
      const address = askTarget ?? this.#addressOf(tag);
      const connection = this.#connectionTo(address);
      const giveUp = () => connection.end(new Error(`no answer within ${timeout} ms`));
      const timer = setTimeout(giveUp, Math.max(deadline - performance.now(), RETRY_DELAY));
      try {
        await connection.ready;
        return await attempt(routeOver(connection, askTarget !== undefined));
      } catch (error) {
        clearTimeout(timer);
        if (error instanceof SlotyardError) throw error;
        const code = replyCodeOf(error);
        askTarget = undefined;
        if (code === "MOVED" || code === "ASK") {
          if (!cluster) throw this.#error("it is part of a Cluster; use { cluster: [address] }");
          const target = this.#addRedirectTarget(error as Error, address);
          if (code === "ASK") askTarget = target;
          else this.#nodeByTag.set(tag, target);
          if (++redirects <= MAX_REDIRECTS) continue;
        } else if (code === undefined || NOT_MASTER_CODES.has(code)) {
          connection.end(error as Error);
          this.#demote(tag, address);
        } else if (code === "OOM") {
          const server = describeRedis(this.#settings);
          throw new StoreFullError(`${server} is full: ${safeMessageOf(error)}`);
        } else if (!TRANSIENT_CODES.has(code)) {
          throw this.#error(safeMessageOf(error));
        }
        const isOutOfTime = performance.now() + RETRY_DELAY >= deadline;
        if (isOutOfTime || !retry)
          throw new StoreUnavailableError(this.#error(safeMessageOf(error)).message);
      } finally {
        clearTimeout(timer);
      }
      await sleep(RETRY_DELAY);
    }
  }

  /** Returns a name for the server to which a request with this hash tag would go first. */
  serverOf(tag: string): string {
    return this.#nameOf(this.#addressOf(tag));
  }

  /** Ends every connection. Requests under way reject. */
  close(): void {
    this.#isClosed = true;
    for (const connection of this.#connections.values())
      connection.end(this.#error("the store is closed"));
    this.#connections.clear();
  }

  #addressOf(tag: string): RedisAddress {
    return this.#nodeByTag.get(tag) ?? this.#addresses[0];
  }

  #nameOf(address: RedisAddress): string {
    // Whichever Sentinel is asked, there is one master.
    return this.#settings.cluster ? formatAddress(address) : "";
  }

  #connectionTo(address: RedisAddress): RedisConnection {
    const name = this.#nameOf(address);
    let connection = this.#connections.get(name);
    if (!connection || connection.hasEnded) {
      this.#connections.set(
        name,
        (connection = new RedisConnection(this.#Driver, this.#settings, address)),
      );
    }
    return connection;
  }

  /**
   * Returns the address in a redirect such as "MOVED 3999 10.0.0.2:6379", and adds it to the known
   * addresses. An empty host means the host of the node that sent the redirect.
   */
  #addRedirectTarget(redirect: Error, from: RedisAddress): RedisAddress {
    const [, host, port] = / (\S*):(\d+)$/.exec(redirect.message) ?? [];
    const target = { host: host || from.host, port: Number(port) };
    const known = this.#addresses.find((a) => a.host === target.host && a.port === target.port);
    if (!known) this.#addresses.push(target);
    return known ?? target;
  }

  #demote(tag: string, address: RedisAddress): void {
    this.#nodeByTag.delete(tag);
    this.#addresses = [...this.#addresses.filter((other) => other !== address), address];
  }

  // The error has no `cause`, because an ioredis error carries its command, which may contain a
  // password or a job's data.
  #error(reason: string): SlotyardError {
    return storeError(`cannot use ${describeRedis(this.#settings)}: ${reason}`);
  }
}

/**
 * Creates a route. If `asking` is true, ASKING is sent before each command, as a node requires
 * while it is still importing the slot.
 */
function routeOver(connection: RedisConnection, asking: boolean): RedisRoute {
  function call(command: string, args: RedisArgument[]): Promise<unknown> {
    if (asking) connection.call("ASKING").catch(ignore);
    return connection.call(command, args);
  }
  async function run(script: Script, keys: string[], args: RedisArgument[]): Promise<unknown> {
    const rest = [keys.length, ...keys, ...args];
    try {
      return await call("EVALSHA", [script.sha, ...rest]);
    } catch (error) {
      if (replyCodeOf(error) !== "NOSCRIPT") throw error;
      return call("EVAL", [script.source, ...rest]);
    }
  }
  return { connection, call, run };
}
