// These are the names of the Redis keys. The part in braces is the hash tag, which decides the
// Cluster node that has the key.

export interface SharedKeys {
  readonly tag: string;
  readonly format: string;
  readonly members: string;
}

export interface PartitionKeys {
  readonly tag: string;
  readonly lease: string;
  /**
   * The hashes of records, in the order in which scripts take them. A record that format 1 wrote
   * has no checksum, and stays in `format1` until it is next written or deleted.
   */
  readonly records: readonly [loaded: string, onDemand: string, format1: string];
  readonly staged: string;
  readonly streams: string;
  stream(id: string): string;
}

export function sharedKeys(prefix: string): SharedKeys {
  const tag = `${prefix}:{all}`;
  return { tag, format: `${tag}:format`, members: `${tag}:members` };
}

export function partitionKeys(prefix: string, partition: number): PartitionKeys {
  const tag = `${prefix}:{${partition}}`;
  return {
    tag,
    lease: `${tag}:lease`,
    records: [`${tag}:loaded`, `${tag}:on-demand`, `${tag}:records`],
    staged: `${tag}:staged`,
    streams: `${tag}:streams`,
    stream: (id) => `${tag}:stream:${id}`,
  };
}
