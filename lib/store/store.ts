/**
 * The storage in which a manager keeps its jobs. A store holds opaque records and stream contents
 * for each of the 64 partitions, and does not interpret them. It should report a failure as an
 * `ERR_STORE` error.
 *
 * Each of a manager's processes has its own instance, and opens only the partitions that it owns.
 */
export interface Store {
  /**
   * True if the store keeps nothing after a partition is closed. The manager then does not write
   * records, since they could never be loaded. It still stores streams.
   */
  readonly volatile?: boolean;
  /** Prepares the store. The manager calls this once, before any other method. */
  open(): Promise<void>;
  /**
   * Opens a partition for the caller's exclusive use until it is closed. A manager opens all of its
   * partitions at once, so opening an empty partition should be cheap.
   */
  openPartition(index: number): Promise<StorePartition>;
  /**
   * Joins the managers that share this store. Only a store that several managers can share has this
   * method. The manager calls it before any `openPartition`.
   */
  share?(member: Member, events: MembershipEvents): Promise<Membership>;
  /**
   * Rejects if a manager is using this shared store, without disturbing that manager. A restore
   * calls this before `share`.
   */
  checkUnused?(): Promise<void>;
  /** Releases the store's resources. The manager calls this after closing every partition. */
  close(): Promise<void>;
}

/** A record's key and its value. */
export type StoreRecord = readonly [key: string, value: Uint8Array];

/** A change to one record. A value of `undefined` deletes the record. */
export type StoreChange = readonly [key: string, value: Uint8Array | undefined];

/**
 * The answer to a read of one key: its value, `undefined` if there is no such record, or an error
 * that names the place if the record is damaged.
 */
export type StoreReadResult = Uint8Array | Error | undefined;

/** A record as a scan finds it. A damaged record has an error that names the place as its value. */
export type ScannedRecord = readonly [key: string, value: Uint8Array | Error];

/** Hints about a load, which a store may ignore. */
export interface StoreLoadOptions {
  /**
   * True if the records whose keys begin with `~` may be left out. They are most of a large store,
   * and the manager reads them with `readRecords` when it needs them.
   */
  readonly skipOnDemand?: boolean;
}

/** Details of a write. A store that has no `inbox` may ignore them. */
export interface StoreWriteOptions {
  /**
   * True if the write adds no job. A store that is low on space should still accept such a write,
   * because storing outcomes and removals is how space gets freed.
   */
  readonly evenIfFull?: boolean;
  /**
   * The positions of the inbox rows that this write has turned into jobs. It is given only to a store
   * with an `inbox`, which must delete those rows atomically with the changes. If such a write is
   * rejected although it may have been applied, the store must report the partition as lost.
   */
  readonly inboxRows?: readonly number[];
}

/** Storage for the contents of streams. Their ids match `[0-9a-z-]+` and are never reused. */
export interface StreamStore {
  /**
   * Stores a stream, and resolves once every chunk is durable. If `chunks` throws, this rejects and
   * keeps nothing.
   */
  writeStream(id: string, chunks: AsyncIterable<Uint8Array>): Promise<void>;
  /** Yields a stream from its start, in chunks of any size. Several readers may overlap. */
  readStream(id: string): AsyncIterable<Uint8Array>;
  /** Deletes a stream, and does nothing for an unknown id. */
  removeStream(id: string): Promise<void>;
  /** Returns the id of every stream that takes up space, even if a crash left it incomplete. */
  listStreams(): Promise<string[]>;
}

/** Where a row stands in a {@link StoreInbox}. */
export interface InboxEntry {
  /** A number that identifies the row, and grows with the time at which it was written. */
  readonly position: number;
  /** Why the row could not become a job when that was last tried. */
  readonly error: string | undefined;
}

/** A request for a job, as another program wrote it. None of it has been checked. */
export interface InboxRow extends InboxEntry {
  readonly id: string;
  /** The form of `data` and `options`: JSON in UTF-8, or a payload as in the wire protocol. */
  readonly encoding: "json" | "payload";
  /** This is empty if `dataSize` is more than the reader allowed. */
  readonly data: Uint8Array;
  readonly dataSize: number;
  readonly options: Uint8Array;
  /** The milliseconds since the row was written. */
  readonly age: number;
}

/** A partition's share of a table to which other programs add jobs in their own transactions. */
export interface StoreInbox {
  /**
   * Until the partition closes, calls `listener` whenever a queue has rows to read, with the lowest
   * position among them. Those are the rows that exist now, new rows, and refused rows that are due
   * for another try. A row may be reported more than once.
   */
  watch(listener: (queue: string, position: number) => void): void;
  /**
   * Resolves with up to `limit` rows of a queue in order, from the position `from` on. If `watch` has
   * yet to report an earlier row, it begins with that one, so that no row is overtaken. It leaves out
   * refused rows that are not yet due. `hasMore` is false if there is no further row.
   */
  read(
    queue: string,
    range: { readonly from: number; readonly limit: number; readonly maxDataSize: number },
  ): Promise<{ readonly rows: readonly InboxRow[]; readonly hasMore: boolean }>;
  /** Finds the first row with this id, preferring one not refused. The queue may be in any partition. */
  find(queue: string, id: string): Promise<InboxEntry | undefined>;
  /** Notes in each row why it could not become a job, and sets it aside until a later try. */
  refuse(rows: readonly InboxEntry[]): Promise<void>;
}

/** The records and streams of one partition of a {@link Store}. */
export interface StorePartition extends StreamStore {
  /** The jobs that other programs have left in the store for this partition's queues. */
  readonly inbox?: StoreInbox;
  /**
   * Yields every record, in batches and in any order. It is called once, before any `write`. Only a
   * record whose key begins with `j` or `~` may be yielded more than once.
   */
  load(options?: StoreLoadOptions): AsyncIterable<readonly StoreRecord[]>;
  /**
   * Resolves with the result for each key, in order. It sees every write that has resolved, and may
   * overlap a write or another read. It rejects only if the store as a whole cannot be read. A
   * manager keeps all jobs in memory if its store does not have this method.
   */
  readRecords?(keys: readonly string[]): Promise<readonly StoreReadResult[]>;
  /**
   * Yields every record for a backup, in batches of about a megabyte and in any order. It may be
   * called at any time, and may yield a record more than once. A record that is written or deleted
   * during the scan may be left out, or yielded with any value that it has had since the scan began.
   */
  scanRecords?(): AsyncIterable<readonly ScannedRecord[]>;
  /**
   * Applies the changes atomically, and resolves only once they are durable. Calls never overlap,
   * and no key occurs twice in one call. The store may keep the values, since the caller does not
   * modify them. After a rejection the changes may or may not have been applied, and later calls
   * must work again as soon as the cause of the failure is gone.
   */
  write(changes: readonly StoreChange[], options?: StoreWriteOptions): Promise<void>;
  close(): Promise<void>;
}

/** One process of a manager that shares a store with other managers. */
export interface Member {
  /** The manager's id, which all of its processes share. It is new each time the manager starts. */
  readonly manager: string;
  /** The URL at which clients and workers can reach the manager. */
  readonly url: string;
  /**
   * The index of this process. It can own a partition only if `partition % processes === process`.
   */
  readonly process: number;
  /** The number of processes that the manager has. */
  readonly processes: number;
}

/** The callbacks through which a shared store tells a process which partitions it owns. */
export interface MembershipEvents {
  /** Reports that this process now owns the partition, and should open and serve it. */
  gained(partition: number): void;
  /**
   * Asks this process to give the partition up, because another should own it or this one is
   * leaving. Resolves once the process has finished its writes and closed the partition.
   */
  yielding(partition: number): Promise<void>;
  /**
   * Reports that the partition's lease has expired or was taken. All further writes are refused.
   */
  lost(partition: number): void;
  /** Reports a problem that an operator should know about. */
  warning(message: string): void;
}

/** One process's membership in the group of managers that share a store. */
export interface Membership {
  /**
   * Whether this process is certain to hold the partition's lease right now. This must be cheap,
   * because it is called before each dispatch.
   */
  holds(partition: number): boolean;
  /** Returns the URL of the manager that was last known to own the partition. */
  ownerOf(partition: number): string | undefined;
  /** Gives up every partition through `yielding`, releases the leases, and leaves the group. */
  close(): Promise<void>;
}
