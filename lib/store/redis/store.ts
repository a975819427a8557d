import { ignore } from "../../base/async/deferred.js";
import { ALL_PARTITIONS } from "../../model/partitions.js";
import { storeError } from "../failure.js";
import { FORMAT, PREVIOUS_FORMAT } from "../format.js";
import { checkPartition } from "../identifiers.js";
import { notOwnedError } from "../shared/lease.js";
import { LeaseMembership, storeInUseError } from "../shared/membership.js";
import type { Member, Membership, MembershipEvents, Store, StorePartition } from "../store.js";
import { type RedisDriver, type RedisConnection, loadRedisDriver } from "./connection.js";
import { partitionKeys, sharedKeys } from "./keys.js";
import { RedisLeaseBackend } from "./lease-backend.js";
import type { RedisStoreOptions } from "./options.js";
import { RedisPartition } from "./partition.js";
import { type RedisRoute, RedisRouter } from "./router.js";
import { LIST_MEMBERS } from "./scripts.js";
import { type RedisSettings, describeRedis, settingsOf } from "./settings.js";

/** Creates a Redis store from options that `checkRedisOptions` has validated. */
export function createRedisStore(options: RedisStoreOptions): Store {
  return new RedisStore(loadRedisDriver(), settingsOf(options));
}

class RedisStore implements Store {
  readonly #settings: RedisSettings;
  readonly #dataRouter: RedisRouter;
  /** Leases use separate connections, so that no large write or WAIT can delay a renewal. */
  readonly #leaseRouter: RedisRouter;
  readonly #leaseBackend: RedisLeaseBackend;
  #membership: LeaseMembership | undefined;

  constructor(Driver: RedisDriver, settings: RedisSettings) {
    this.#settings = settings;
    this.#dataRouter = new RedisRouter(Driver, settings);
    this.#leaseRouter = new RedisRouter(Driver, settings);
    this.#leaseBackend = new RedisLeaseBackend(this.#leaseRouter, settings);
  }

  async open(): Promise<void> {
    try {
      await this.#checkFormat();
    } catch (error) {
      await this.close();
      throw error;
    }
  }

  async checkUnused(): Promise<void> {
    const { tag, members } = sharedKeys(this.#settings.prefix);
    const attempt = (route: RedisRoute) => route.run(LIST_MEMBERS, [members], []);
    const live = (await this.#leaseRouter.request(tag, attempt)) as Buffer[];
    const where = `the prefix "${this.#settings.prefix}" in ${describeRedis(this.#settings)}`;
    if (live.length > 0) throw storeInUseError(where, "prefix");
    // Joining would raise the marker, and so lock the store's own managers out of it.
    if ((await this.#checkFormat()) === PREVIOUS_FORMAT)
      throw storeError(
        `${where} holds a store of format ${PREVIOUS_FORMAT}; choose another prefix`,
      );
  }

  async share(member: Member, events: MembershipEvents): Promise<Membership> {
    for (const policy of await this.#evictionPolicies()) {
      if (!policy.startsWith("allkeys-")) continue;
      events.warning(
        `${describeRedis(this.#settings)} has maxmemory-policy ${policy}, which drops stored ` +
          `jobs when memory runs short; set it to noeviction`,
      );
    }
    this.#membership = new LeaseMembership(this.#leaseBackend, member, events);
    await this.#membership.join();
    return this.#membership;
  }

  openPartition(index: number): Promise<StorePartition> {
    return new Promise((resolve) => {
      const lease = this.#membership?.leaseOf(checkPartition(index));
      if (!lease) throw notOwnedError(index);
      resolve(
        new RedisPartition(this.#dataRouter, this.#leaseBackend.fenced(lease), this.#settings),
      );
    });
  }

  async close(): Promise<void> {
    await this.#membership?.close();
    this.#dataRouter.close();
    this.#leaseRouter.close();
  }

  /** Returns the format of the data, or throws if it cannot be used. A heartbeat sets the marker. */
  async #checkFormat(): Promise<number> {
    const { tag, format } = sharedKeys(this.#settings.prefix);
    const marker = await this.#leaseRouter.request(tag, (route) => route.call("GET", [format]));
    const found = marker ? Number((marker as Buffer).toString()) : FORMAT;
    if (found === FORMAT || found === PREVIOUS_FORMAT) return found;
    const where = `${format} in ${describeRedis(this.#settings)}`;
    throw storeError(
      found > FORMAT
        ? `${where} is ${found}, and this slotyard reads format ${FORMAT}; upgrade slotyard`
        : `${where} is not a format number; choose another prefix`,
    );
  }

  /**
   * Returns the eviction policies of the servers that have our keys. This uses INFO, because hosted
   * services often disable CONFIG.
   */
  async #evictionPolicies(): Promise<Set<string>> {
    const infos = new Map<RedisConnection, Promise<unknown>>();
    const visits = ALL_PARTITIONS.map((partition) => {
      const { tag, lease } = partitionKeys(this.#settings.prefix, partition);
      return this.#dataRouter.request(tag, async (route) => {
        // This command serves only to get redirected to the node that has the partition.
        await route.call("EXISTS", [lease]);
        const { connection } = route;
        if (!infos.has(connection))
          infos.set(connection, connection.call("INFO", ["memory"]).catch(ignore));
        await infos.get(connection);
      });
    });
    await Promise.all(visits);
    const text = (await Promise.all(infos.values())).join("\n");
    return new Set(text.match(/(?<=^maxmemory_policy:)\S+/gm));
  }
}
