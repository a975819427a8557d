import type { Lease, LeaseGrant } from "./lease.js";

export interface HeartbeatReply {
  /** The states in all unexpired entries. A stable order saves the caller some work. */
  readonly states: readonly string[];
  /** True while managers of the previous format still serve the store. */
  readonly mustStandBy: boolean;
}

/**
 * The operations on a database server that `LeaseMembership` needs in order to share partitions
 * among managers. A store implements this once, and returns a `LeaseMembership` from `share`.
 *
 * The server keeps one lease for each partition (an owner, a fence and an expiry time) and one
 * entry for each process (its state and an expiry time). An implementation must follow these rules:
 *
 * - Expiry is decided by the server's clock alone, since the managers' clocks may differ.
 * - The server checks and changes a lease in one atomic step.
 * - A method rejects if the server has not answered within about `timeout`. Calls overlap, and a
 *   slow write of records must not delay them.
 * - The server refuses a write to a partition once another lease has been granted, which it checks
 *   atomically with the write. The store then calls `Lease.lose`.
 *
 * A lease is current while the server has the same owner and fence for it, and it has not expired.
 * A `sentAt` is the value of `performance.now()` just before the successful request was sent.
 */
export interface LeaseBackend {
  /** The milliseconds after which a lease or a process's entry expires, unless it is renewed. */
  readonly leaseTime: number;
  /** The milliseconds after which a request to the server fails. */
  readonly timeout: number;

  /**
   * Stores `getState()` as the entry of the process `name`, and resolves with all entries, including
   * that one. Each retry must call `getState` again, and the retries must stop if it throws.
   */
  heartbeat(name: string, getState: () => string): Promise<HeartbeatReply>;

  /** Removes the entry of the process `name`. This need not be retried, as the entry expires. */
  leave(name: string): Promise<void>;

  /**
   * Takes a partition's lease for `owner`, under a fence that is higher than any earlier one.
   * Resolves with `undefined` if a different owner has an unexpired lease. The same owner is never
   * refused, so that a restarted process gets its partitions back at once.
   */
  acquire(partition: number, owner: string): Promise<LeaseGrant | undefined>;

  /**
   * Tries once to renew leases that are on one server, and resolves with whether each was renewed.
   * After a `false` or a rejection the lease is not yet lost: the caller falls back on {@link
   * renew}.
   */
  renewBatch(leases: readonly Lease[]): Promise<readonly boolean[]>;

  /**
   * Renews one lease, and resolves with the `sentAt` of the renewal. Resolves with `undefined` if
   * the lease is not current, and the caller then marks it as lost. A rejection leaves the lease as
   * it was.
   */
  renew(lease: Lease): Promise<number | undefined>;

  /** Frees a lease if its owner and fence still match. This need not be retried, as it expires. */
  release(lease: Lease): Promise<void>;

  /** Names the server that has a lease. Only a store with several servers needs this. */
  serverOf?(lease: Lease): string;
}
