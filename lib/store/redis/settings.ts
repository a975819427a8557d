import { SHARED_STORE_DEFAULTS, formatAddress } from "../shared/options.js";
import { type RedisAddress, type RedisStoreOptions, parseUrl } from "./options.js";

/** Validated options, with the URL parsed and the defaults filled in. */
export interface RedisSettings extends RedisStoreOptions {
  /** The address of the single server, of each Sentinel, or of the Cluster's seed nodes. */
  readonly addresses: readonly RedisAddress[];
  readonly prefix: string;
  readonly replicas: number;
  readonly leaseTime: number;
  readonly timeout: number;
}

export function settingsOf(options: RedisStoreOptions): RedisSettings {
  const url = options.url === undefined ? undefined : parseUrl(options.url);
  return {
    prefix: "slotyard",
    replicas: 0,
    ...SHARED_STORE_DEFAULTS,
    ...url,
    ...options,
    // Options may add to a rediss:// URL's TLS, but never turn it off.
    tls: options.tls || url?.tls,
    addresses: url ? [url] : (options.sentinels ?? options.cluster ?? []),
  };
}

/** Describes the store for a message. The result never contains a password. */
export function describeRedis({ addresses, sentinels, cluster, name }: RedisSettings): string {
  const at = addresses.map(formatAddress).join(", ");
  if (sentinels) return `the Redis master "${name ?? ""}" of the Sentinels at ${at}`;
  return cluster ? `the Redis Cluster at ${at}` : `Redis at ${at}`;
}
