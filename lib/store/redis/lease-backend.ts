import { PREVIOUS_FORMAT } from "../format.js";
import type { Lease, LeaseGrant } from "../shared/lease.js";
import type { HeartbeatReply, LeaseBackend } from "../shared/lease-backend.js";
import { FencedLease } from "./fenced-lease.js";
import { type SharedKeys, partitionKeys, sharedKeys } from "./keys.js";
import type { RedisRoute, RedisRouter } from "./router.js";
import { ACQUIRE, HEARTBEAT, RELEASE, RENEW, RENEW_ALL } from "./scripts.js";
import type { RedisSettings } from "./settings.js";

/** Keeps the leases and the list of live processes in Redis. */
export class RedisLeaseBackend implements LeaseBackend {
  readonly leaseTime: number;
  readonly timeout: number;
  readonly #router: RedisRouter;
  readonly #settings: RedisSettings;
  readonly #sharedKeys: SharedKeys;
  readonly #fencedLeases = new WeakMap<Lease, FencedLease>();
  #hasSeenRaisedMarker = false;

  constructor(router: RedisRouter, settings: RedisSettings) {
    this.leaseTime = settings.leaseTime;
    this.timeout = settings.timeout;
    this.#router = router;
    this.#settings = settings;
    this.#sharedKeys = sharedKeys(settings.prefix);
  }

  /**
   * Returns the `FencedLease` for `lease`. There is only one, because renewals and writes must
   * share its record of the lease's version and of the last write's number.
   */
  fenced(lease: Lease): FencedLease {
    let fenced = this.#fencedLeases.get(lease);
    if (!fenced) {
      fenced = new FencedLease(lease, partitionKeys(this.#settings.prefix, lease.partition));
      this.#fencedLeases.set(lease, fenced);
    }
    return fenced;
  }

  async heartbeat(name: string, getState: () => string): Promise<HeartbeatReply> {
    const { tag, members, format } = this.#sharedKeys;
    const reply = await this.#router.request(tag, (route) => {
      const args = [name, getState(), this.leaseTime, Number(this.#hasSeenRaisedMarker)];
      return route.run(HEARTBEAT, [members, format], args);
    });
    const [marker, ...states] = (reply as Buffer[]).map(String);
    const mustStandBy = Number(marker) === PREVIOUS_FORMAT;
    this.#hasSeenRaisedMarker ||= !mustStandBy;
    return { states, mustStandBy };
  }

  async leave(name: string): Promise<void> {
    const { tag, members } = this.#sharedKeys;
    await this.#router.request(tag, (route) => route.call("HDEL", [members, name]), false);
  }

  async acquire(partition: number, owner: string): Promise<LeaseGrant | undefined> {
    const keys = partitionKeys(this.#settings.prefix, partition);
    let sentAt = 0;
    const fence = await this.#router.request(keys.tag, (route) => {
      sentAt = performance.now();
      return route.run(ACQUIRE, [keys.lease], [owner, this.leaseTime]);
    });
    return typeof fence === "number" ? { partition, owner, fence, sentAt } : undefined;
  }

  async renewBatch(leases: readonly Lease[]): Promise<boolean[]> {
    const batch = leases.map((lease) => this.fenced(lease));
    const keys = batch.map((fenced) => fenced.keys.lease);
    // A Cluster rejects declared keys from several slots, but lets a script use any key on its
    // node.
    const declared = this.#settings.cluster ? keys.slice(0, 1) : keys;
    const args = [this.leaseTime, ...batch.flatMap((fenced, i) => [keys[i], ...fenced.proof])];
    const attempt = (route: RedisRoute) => route.run(RENEW_ALL, declared, args);
    const results = await this.#router.request(batch[0].keys.tag, attempt, false);
    return (results as number[]).map((result) => result === 1);
  }

  /** If Redis refuses the renewal, `FencedLease.run` marks the lease as lost, and this rejects. */
  renew(lease: Lease): Promise<number> {
    const fenced = this.fenced(lease);
    return this.#router.request(fenced.keys.tag, async (route) => {
      const sentAt = performance.now();
      await fenced.run(route, RENEW, [], [this.leaseTime]);
      return sentAt;
    });
  }

  async release(lease: Lease): Promise<void> {
    const { keys } = this.fenced(lease);
    const attempt = (route: RedisRoute) =>
      route.run(RELEASE, [keys.lease], [lease.owner, lease.fence]);
    await this.#router.request(keys.tag, attempt, false);
  }

  serverOf(lease: Lease): string {
    return this.#router.serverOf(this.fenced(lease).keys.tag);
  }
}
