/**
 * Where a manager keeps its jobs. A store holds opaque records and stream contents for each of the
 * 64 partitions, and knows nothing of what they mean. A failure should be an `ERR_STORE` error.
 *
 * Each of a manager's processes has its own instance, and opens only the partitions that it owns.
 */
export interface Store {
  /**
   * True if nothing outlives an open partition. Its records could then never be loaded, so the
   * manager, which has every job in memory anyway, need not write them. Streams work as ever.
   */
  readonly volatile?: boolean;
  /** Called once, before anything else. */
  open(): Promise<void>;
  /**
   * Opens a partition, which stays this caller's alone until it is closed. A manager opens all that
   * it owns at once, so this should be cheap for one that was never written.
   */
  openPartition(index: number): Promise<StorePartition>;
  /** Only for a store that several managers share: joins them. Called before any `openPartition`. */
  share?(member: Member, events: MembershipEvents): Promise<Membership>;
  /** Called last, after every partition is closed. */
  close(): Promise<void>;
}

/** A record's key and its value. */
export type StoreRecord = readonly [key: string, value: Uint8Array];

/** A record to write, or with `undefined` for its value, one to delete. */
export type StoreChange = readonly [key: string, value: Uint8Array | undefined];

/** What a store may want to know about a write. It is free to ignore this. */
export interface StoreWriteOptions {
  /**
   * True if the write adds no job. A store that is short of room should still take such a write,
   * because outcomes and removals are what frees room.
   */
  readonly evenIfFull?: boolean;
}

/** Stream contents, by ids that match `[0-9a-z-]+` and are never used twice. */
export interface StreamStore {
  /** Resolves once every chunk is durable. If `chunks` throws, rejects and keeps nothing. */
  writeStream(id: string, chunks: AsyncIterable<Uint8Array>): Promise<void>;
  /** The contents, from the start, in chunks of any size. Several readers may overlap. */
  readStream(id: string): AsyncIterable<Uint8Array>;
  /** Harmless for an unknown id. */
  removeStream(id: string): Promise<void>;
  /** Every id that takes up room, even one whose write a crash cut short. */
  listStreams(): Promise<string[]>;
}

/** One partition's part of a {@link Store}. */
export interface StorePartition extends StreamStore {
  /** Every record, in batches, in any order. Called once, before any `write`. */
  load(): AsyncIterable<readonly StoreRecord[]>;
  /**
   * Makes all of the changes or none, and resolves only once they are durable. Calls never overlap,
   * and no key occurs twice in one. The store may keep the values: the caller does not change them.
   * After a rejection the changes may or may not have been made, and later calls must work again
   * as soon as the cause has gone.
   */
  write(changes: readonly StoreChange[], options?: StoreWriteOptions): Promise<void>;
  close(): Promise<void>;
}

/** One manager process among those that share a store. */
export interface Member {
  /** The same for all processes of one manager, and new each time that manager starts. */
  readonly manager: string;
  /** Where clients and workers can reach that manager. */
  readonly url: string;
  /** This process can own only the partitions for which `partition % processes === process`. */
  readonly process: number;
  readonly processes: number;
}

/** How a shared store tells a process what it owns. */
export interface MembershipEvents {
  /** The partition is now this process's to open and serve. */
  gained(partition: number): void;
  /** Another manager should have it. Resolves once the process has written all and closed it. */
  yielding(partition: number): Promise<void>;
  /** The lease has run out or been taken: every further write is refused. */
  lost(partition: number): void;
  /** Something that an operator should know. */
  warning(message: string): void;
}

/** A process's place among those that share a store. */
export interface Membership {
  /** Whether the lease is certain to be good at this instant. Cheap: asked before each dispatch. */
  holds(partition: number): boolean;
  /** The URL of the manager last known to own the partition. */
  ownerOf(partition: number): string | undefined;
  /** Yields every partition, gives the leases back and leaves. */
  close(): Promise<void>;
}
