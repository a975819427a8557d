import { isIP } from "node:net";
import type { ConnectionOptions } from "node:tls";
import type { Redis, RedisOptions } from "ioredis";
import requireIoredis from "../../base/loading/require/ioredis.cjs";
import { deferred, ignore } from "../../base/async/deferred.js";
import { messageOf } from "../../base/errors.js";
import { lazyDependency } from "../../base/loading/load-dependency.js";
import { errorCodeOf } from "../failure.js";
import { loadDriver } from "../shared/driver.js";
import type { RedisAddress } from "./options.js";
import type { RedisSettings } from "./settings.js";

export type RedisDriver = new (options: RedisOptions) => Redis;
export type RedisArgument = string | number | Buffer;

const loadIoredis = lazyDependency(requireIoredis);

export function loadRedisDriver(): RedisDriver {
  // This is the only name under which every release from 5.0 on exports the class.
  return loadDriver("Redis", "ioredis", loadIoredis).default;
}

/**
 * One connection to one Redis server. By default ioredis reconnects, queues and resends silently.
 * All of that is disabled, so that two commands on one connection are known to reach the same
 * server.
 */
export class RedisConnection {
  /** Resolves once the server has answered a PING, and rejects if the connection ends first. */
  readonly ready: Promise<void>;
  readonly #client: Redis;
  /** The `reject` function of each command under way. */
  readonly #pending = new Set<(reason: Error) => void>();
  readonly #openAnother: () => RedisConnection;
  #endReason: Error | undefined;

  constructor(Driver: RedisDriver, settings: RedisSettings, address: RedisAddress) {
    this.#openAnother = () => new RedisConnection(Driver, settings, address);
    this.#client = new Driver(clientOptions(settings, address));
    // ioredis also reports a refused SELECT as an error event, and would continue in database 0.
    this.#client.on("error", (error: Error) => this.end(error));
    this.#client.on("end", () => this.end(new Error("the connection was closed")));
    this.ready = this.#track(this.#client.connect()).then(() => this.#ping(settings));
    this.ready.catch((error: unknown) => this.end(error as Error));
  }

  get hasEnded(): boolean {
    return this.#endReason !== undefined;
  }

  /** Sends a command. Strings in its reply are Buffers. */
  call(command: string, args: RedisArgument[] = []): Promise<unknown> {
    if (this.#endReason) return Promise.reject(this.#endReason);
    return this.#track(this.#client.callBuffer(command, args));
  }

  /**
   * Runs `work` on a second connection to the same server. That connection is closed when `work`
   * settles or this connection ends.
   */
  async withSpare<T>(work: (spare: RedisConnection) => Promise<T>): Promise<T> {
    if (this.#endReason) throw this.#endReason;
    const spare = this.#openAnother();
    try {
      return (await this.#track(spare.ready.then(() => work(spare)))) as T;
    } finally {
      spare.end(new Error("the spare connection was closed"));
    }
  }

  /** Closes the connection, and rejects every command under way with `reason`. */
  end(reason: Error): void {
    if (this.#endReason) return;
    this.#endReason = reason;
    for (const reject of this.#pending) reject(reason);
    this.#pending.clear();
    this.#client.disconnect();
  }

  async #ping(settings: RedisSettings): Promise<void> {
    const timer = setTimeout(() => this.end(new Error("no answer")), connectTimeoutOf(settings));
    await this.call("PING").finally(() => clearTimeout(timer));
  }

  #track(work: Promise<unknown>): Promise<unknown> {
    const { promise, resolve, reject } = deferred<unknown>();
    this.#pending.add(reject);
    work.then(resolve, reject).then(() => this.#pending.delete(reject), ignore);
    return promise;
  }
}

/** The text that Redis 6, unlike Redis 7, puts before the error of a command in a script. */
const SCRIPT_ERROR_PREFIX =
  /^ERR Error running script \(call to \w+\): (?:@user_script: ?\d+: )+-?(?=[A-Z]{3,} )/;

/** Returns the first word of an error that the server sent, or `undefined` for any other error. */
export function replyCodeOf(error: unknown): string | undefined {
  const isReply = error instanceof Error && error.name === "ReplyError";
  return isReply ? safeMessageOf(error).split(" ", 1)[0] : undefined;
}

/**
 * Returns an error's message without the command's arguments, which the server may quote and which
 * may include a password.
 */
export function safeMessageOf(error: unknown): string {
  const message = messageOf(error).replace(SCRIPT_ERROR_PREFIX, "");
  // When a host name has several addresses, Node's connection error has a code but no message.
  return message.replace(/,? with args beginning.*/s, "").trim() || String(errorCodeOf(error));
}

/** Returns the time allowed for connecting to one address, which leaves time to try any others. */
function connectTimeoutOf({ timeout, sentinels, cluster }: RedisSettings): number {
  return (sentinels ?? cluster) ? Math.ceil(timeout / 3) : timeout;
}

function clientOptions(settings: RedisSettings, { host, port }: RedisAddress): RedisOptions {
  const { username, password, db, sentinels, name, sentinelUsername, sentinelPassword } = settings;
  const tls = tlsOptions(settings, host);
  const common: RedisOptions = {
    username,
    password,
    db,
    tls,
    // Without this, early releases of ioredis 5 look up only IPv4 addresses.
    family: 0,
    protocol: 2,
    lazyConnect: true,
    connectTimeout: connectTimeoutOf(settings),
    disconnectTimeout: 0,
    retryStrategy: () => null,
    enableOfflineQueue: false,
    autoResendUnfulfilledCommands: false,
    enableReadyCheck: false,
    disableClientInfo: true,
    maintNotifications: "disabled",
  };
  if (!sentinels) return { ...common, host, port };
  return {
    ...common,
    // The given address comes first. The router picks another one after a failed attempt.
    sentinels: [{ host, port }, ...sentinels.filter((s) => s.host !== host || s.port !== port)],
    name,
    sentinelUsername,
    sentinelPassword,
    sentinelTLS: tls,
    enableTLSForSentinelMode: tls !== undefined,
    sentinelCommandTimeout: connectTimeoutOf(settings),
    sentinelRetryStrategy: () => null,
    // A replaced master keeps accepting writes, which will be discarded, until it is demoted. This
    // makes ioredis disconnect as soon as a Sentinel announces the failover.
    failoverDetector: true,
  };
}

function tlsOptions(
  { tls, sentinels }: RedisSettings,
  host: string,
): ConnectionOptions | undefined {
  if (!tls) return undefined;
  // Node sends no server name unless given one, and hosted services route by it.
  const named = sentinels || isIP(host) ? {} : { servername: host };
  return { ...named, ...(tls === true ? {} : (tls as ConnectionOptions)) };
}
