import { type RedisAddress, type RedisStoreOptions, parseUrl } from "./options.js";

/** Checked options, with the URL taken apart and the defaults filled in. */
export interface RedisSettings extends RedisStoreOptions {
  /** The one server, the Sentinels, or the Cluster's first nodes. */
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

/** Names the store in a message. It never holds a password. */
export function describeRedis({ addresses, sentinels, cluster, name }: RedisSettings): string {
  const at = addresses.map(formatRedisAddress).join(", ");
  if (sentinels) return `the Redis master "${name ?? ""}" of the Sentinels at ${at}`;
  return cluster ? `the Redis Cluster at ${at}` : `Redis at ${at}`;
}
