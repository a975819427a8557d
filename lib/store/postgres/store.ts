import { checkPartition } from "../identifiers.js";
import { notOwnedError } from "../shared/lease.js";
import { LeaseMembership, storeInUseError } from "../shared/membership.js";
import type { Member, Membership, MembershipEvents, Store, StorePartition } from "../store.js";
import { loadPostgresDriver } from "./connection/connection.js";
import { ConnectionPool } from "./connection/pool.js";
import { describeSchema, settingsOf } from "./connection/settings.js";
import { PartitionInbox } from "./inbox/partition-inbox.js";
import { InboxWatcher } from "./inbox/watcher.js";
import { PostgresLeaseBackend } from "./lease-backend.js";
import type { PostgresStoreOptions } from "./options.js";
import { PostgresPartition } from "./partition.js";
import { prepareSchema } from "./schema/prepare.js";

/** A heartbeat and a renewal can be under way at once. */
const LEASE_CONNECTIONS = 2;

export class PostgresStore implements Store {
  readonly #dataPool: ConnectionPool;
  /** Leases use separate connections, so that no large write can delay a renewal. */
  readonly #leasePool: ConnectionPool;
  readonly #leaseBackend: PostgresLeaseBackend;
  readonly #watcher: InboxWatcher;
  #membership: LeaseMembership | undefined;

  /** `options` must come from `checkPostgresOptions`. */
  constructor(options: PostgresStoreOptions) {
    const [Driver, settings] = [loadPostgresDriver(), settingsOf(options)];
    this.#dataPool = new ConnectionPool(Driver, settings, settings.connections);
    this.#leasePool = new ConnectionPool(Driver, settings, LEASE_CONNECTIONS);
    this.#leaseBackend = new PostgresLeaseBackend(this.#leasePool, this.#dataPool);
    this.#watcher = new InboxWatcher(new ConnectionPool(Driver, settings, 1));
  }

  async open(): Promise<void> {
    try {
      await prepareSchema(this.#leasePool);
      // This removes the expired entries, and shows early whether the role may use the schema.
      await this.#leasePool.call("live_members", []);
    } catch (error) {
      await this.close();
      throw error;
    }
  }

  async checkUnused(): Promise<void> {
    const live = await this.#leasePool.call("live_members", []);
    if (live.length > 0) throw storeInUseError(describeSchema(this.#leasePool.settings), "schema");
  }

  async share(member: Member, events: MembershipEvents): Promise<Membership> {
    this.#watcher.onWarning = (message) => events.warning(message);
    this.#membership = new LeaseMembership(this.#leaseBackend, member, events);
    await this.#membership.join();
    return this.#membership;
  }

  openPartition(index: number): Promise<StorePartition> {
    return new Promise((resolve) => {
      const lease = this.#membership?.leaseOf(checkPartition(index));
      if (!lease) throw notOwnedError(index);
      const inbox = new PartitionInbox(index, this.#dataPool, this.#watcher);
      resolve(new PostgresPartition(this.#leaseBackend.fenced(lease), inbox));
    });
  }

  async close(): Promise<void> {
    await this.#membership?.close();
    this.#watcher.close();
    this.#dataPool.close();
    this.#leasePool.close();
  }
}
