import { checkInteger, checkString, wrongType } from "../../base/check.js";
import { type OptionNames, warnOfUnknown } from "../../model/options/unknown-options.js";
import {
  type FieldChecks,
  SHARED_STORE_CHECKS,
  type StoreTlsOptions,
  type SharedStoreOptions,
  checkFields,
  checkSecret,
  checkTls,
} from "../shared/options.js";

/** The address of one Redis server or Sentinel. */
export interface RedisAddress {
  readonly host: string;
  readonly port: number;
}

/** TLS settings for Redis, as in `tls.connect`. Certificates and keys are PEM. */
export type RedisTlsOptions = StoreTlsOptions;

/** A Redis or Valkey store. Give exactly one of `url`, `sentinels` and `cluster`. */
export interface RedisStoreOptions extends SharedStoreOptions {
  /** The URL of a single server: `redis://user:password@host:port/db`, or `rediss://…` for TLS. */
  readonly url?: string;
  /** The Sentinels that watch the master called `name`. */
  readonly sentinels?: readonly RedisAddress[];
  /** The name under which the Sentinels know the master. It is required with `sentinels`. */
  readonly name?: string;
  /** The user name for logging in to the Sentinels, if they have ACL users. */
  readonly sentinelUsername?: string;
  /** The password for logging in to the Sentinels, if they require one. */
  readonly sentinelPassword?: string;
  /** The addresses of one or more nodes of a Cluster. The others are discovered. */
  readonly cluster?: readonly RedisAddress[];
  readonly username?: string;
  readonly password?: string;
  /** The database's number. The default is 0, which is the only database in a Cluster. */
  readonly db?: number;
  readonly tls?: boolean | RedisTlsOptions;
  /**
   * The prefix of every key. Managers with the same prefix serve the same queues. The default is
   * `"slotyard"`.
   */
  readonly prefix?: string;
  /** The number of replicas that must have a write before it is acknowledged. The default is 0. */
  readonly replicas?: number;
}

const REDIS_CHECKS: FieldChecks<RedisStoreOptions> = {
  url: checkUrl,
  sentinels: checkAddresses,
  name: checkString,
  sentinelUsername: checkString,
  sentinelPassword: checkSecret,
  cluster: checkAddresses,
  username: checkString,
  password: checkSecret,
  db: (name, value) => checkInteger(name, value, 0),
  tls: checkTls,
  prefix: checkPrefix,
  replicas: (name, value) => checkInteger(name, value, 0),
  ...SHARED_STORE_CHECKS,
};

const ADDRESS_FIELDS: OptionNames<RedisAddress> = { host: true, port: true };

/**
 * Validates the options, and returns a copy that can be sent as JSON. No error shows a password.
 */
export function checkRedisOptions(given: object): RedisStoreOptions {
  const options: RedisStoreOptions = checkFields("store", given, REDIS_CHECKS);
  const { url, sentinels, cluster, name, sentinelUsername, sentinelPassword, db } = options;
  if ([url, sentinels, cluster].filter(Boolean).length !== 1) {
    throw new TypeError("store must have exactly one of url, sentinels and cluster");
  }
  if (sentinels) checkString("store.name", name);
  else if (name ?? sentinelUsername ?? sentinelPassword) {
    throw new TypeError(
      "store.name, store.sentinelUsername and store.sentinelPassword need store.sentinels",
    );
  }
  // Without a password, ioredis would ignore the name and act as the Sentinels' default user.
  if (sentinelUsername && !sentinelPassword) {
    throw new TypeError("store.sentinelUsername needs store.sentinelPassword");
  }
  if (cluster && db) throw new RangeError(`store.db must be 0 in a Cluster; got ${db}`);
  return options;
}

/** Returns the address and options in a Redis URL. */
export function parseUrl(text: string): RedisAddress & RedisStoreOptions {
  const url = new URL(text);
  return {
    host: url.hostname.replace(/^\[|\]$/g, ""),
    port: Number(url.port || 6379),
    username: decodeURIComponent(url.username) || undefined,
    password: decodeURIComponent(url.password) || undefined,
    db: Number(url.pathname.slice(1)),
    tls: url.protocol === "rediss:",
  };
}

function checkUrl(name: string, value: unknown): string {
  const text = value instanceof URL ? value.href : checkString(name, value);
  try {
    parseUrl(text);
    if (/^rediss?:\/\/[^/?#]+(\/\d*)?$/.test(new URL(text).href)) return text;
  } catch {
    // The error from `URL` is discarded because it contains the password.
  }
  throw new TypeError(
    `${name} must look like redis://user:password@host:port/db or rediss://…, where only the ` +
      `host is required and special characters in the password are percent-encoded`,
  );
}

function checkAddresses(name: string, value: unknown): RedisAddress[] {
  if (!Array.isArray(value) || value.length === 0 || value.some((a) => typeof a !== "object")) {
    throw new TypeError(`${name} must be an array of one or more { host, port }`);
  }
  return value.map((address: Partial<RedisAddress> | null, i) => {
    warnOfUnknown(`${name}[${i}]`, address ?? {}, ADDRESS_FIELDS);
    return {
      host: checkString(`${name}[${i}].host`, address?.host),
      port: checkInteger(`${name}[${i}].port`, address?.port, 1, 65535),
    };
  });
}

function checkPrefix(name: string, value: unknown): string {
  // A brace would change which part of a key Redis takes for its hash tag.
  if (typeof value === "string" && /^[^{}]+$/.test(value)) return value;
  throw wrongType(name, "a string that is not empty and has no { or }", value);
}
