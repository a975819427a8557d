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
    leaseTime: 5000,
    timeout: 5000,
    ...url,
    ...options,
    // Options may add to a rediss:// URL's TLS, but never turn it off.
    tls: options.tls || url?.tls,
    addresses: url ? [url] : (options.sentinels ?? options.cluster ?? []),
  };
}

export function formatRedisAddress({ host, port }: RedisAddress): string {
  return host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`;
}

/** Describes the store for a message. The result never contains a password. */
export function describeRedis({ addresses, sentinels, cluster, name }: RedisSettings): string {
  const at = addresses.map(formatRedisAddress).join(", ");
  if (sentinels) return `the Redis master "${name ?? ""}" of the Sentinels at ${at}`;
  return cluster ? `the Redis Cluster at ${at}` : `Redis at ${at}`;
}
