import { isIP } from "node:net";
import type { ConnectionOptions } from "node:tls";
import type { Redis, RedisOptions } from "ioredis";
import { deferred, ignore } from "../../base/async/deferred.js";
import { messageOf } from "../../base/errors.js";
import { errorCodeOf, storeError } from "../failure.js";
import type { RedisAddress } from "./options.js";
import type { RedisSettings } from "./settings.js";

export type RedisDriver = new (options: RedisOptions) => Redis;
export type RedisArgument = string | number | Buffer;

/** Loads ioredis, which is an optional dependency. */
export async function loadDriver(): Promise<RedisDriver> {
  try {
    // The one name under which every release from 5.0 on exports the class.
    return (await import("ioredis")).default.default;
  } catch (error) {
    if (errorCodeOf(error) !== "ERR_MODULE_NOT_FOUND")
      throw storeError("cannot load ioredis", error);
    throw storeError(`a Redis store needs the package ioredis; run "npm install ioredis"`);
  }
}

/**
 * One connection to one server. It never reconnects, queues or resends, all of which ioredis would
 * do out of sight: so two commands of one session are known to have reached the same server.
 */
export class RedisConnection {
  /** Resolves once the server has accepted us, and rejects if the session ends first. */
  readonly ready: Promise<void>;
  readonly #client: Redis;
  /** Rejects each command under way. */
  readonly #pending = new Set<(reason: Error) => void>();
  readonly #openAnother: () => RedisConnection;
  #endReason: Error | undefined;

  constructor(Driver: RedisDriver, settings: RedisSettings, address: RedisAddress) {
    this.#openAnother = () => new RedisConnection(Driver, settings, address);
    this.#client = new Driver(clientOptions(settings, address));
    // Also how ioredis tells of a refused SELECT, after which it would go on in database 0.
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

  /** Runs `work` on a second connection to the same server, which ends with it or with this one. */
  async withSpare<T>(work: (spare: RedisConnection) => Promise<T>): Promise<T> {
    if (this.#endReason) throw this.#endReason;
    const spare = this.#openAnother();
    try {
      return (await this.#track(spare.ready.then(() => work(spare)))) as T;
    } finally {
      spare.end(new Error("the spare connection was closed"));
    }
  }

  /** Closes the connection, and rejects all that is under way with `reason`. */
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

/** Redis 6 puts this before the error of a command that a script has called. Redis 7 does not. */
const SCRIPT_ERROR_PREFIX =
  /^ERR Error running script \(call to \w+\): (?:@user_script: ?\d+: )+-?(?=[A-Z]{3,} )/;

/** The first word of an error that the server sent, or `undefined` for any other error. */
export function replyCodeOf(error: unknown): string | undefined {
  const isReply = error instanceof Error && error.name === "ReplyError";
  return isReply ? safeMessageOf(error).split(" ", 1)[0] : undefined;
}

/** What may be shown of an error from ioredis: it, and the server, can quote a command's password. */
export function safeMessageOf(error: unknown): string {
  const message = messageOf(error).replace(SCRIPT_ERROR_PREFIX, "");
  // Node's error for a name with several addresses has a code and no message.
  return message.replace(/,? with args beginning.*/s, "").trim() || String(errorCodeOf(error));
}

/** How long one of several addresses may take, so that there is time left to try others. */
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
    // Early releases of ioredis 5 look up only IPv4 addresses unless they are told this.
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
    // From `address` on, which the router moves along when an attempt fails.
    sentinels: [{ host, port }, ...sentinels.filter((s) => s.host !== host || s.port !== port)],
    name,
    sentinelUsername,
    sentinelPassword,
    sentinelTLS: tls,
    enableTLSForSentinelMode: tls !== undefined,
    sentinelCommandTimeout: connectTimeoutOf(settings),
    sentinelRetryStrategy: () => null,
    // A master that was replaced takes writes, all to be thrown away, until it is told so.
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
