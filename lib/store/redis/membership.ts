// Each round, a process renews its leases, sends a heartbeat, and acts on the plan that comes of it:
//
//            planned here, and free              planned elsewhere, or closing
//   not held ──────── gained ────────▶ held ───────────── yielding ─────────────▶ released
//      ▲                                │                    │
//      └───────────── lost ─────────────┴────────────────────┘  ran out, taken, or Redis lost data
//
// Renewals wait neither for the heartbeat nor for each other: in a Cluster, one node may be down.
import { deferred } from "../../base/async/deferred.js";
import { messageOf } from "../../base/errors.js";
import { ALL_PARTITIONS } from "../../model/partitions.js";
import { warn } from "../../base/warn.js";
import { storeError } from "../failure.js";
import type { Member, Membership, MembershipEvents } from "../store.js";
import { partitionKeys } from "./keys.js";
import { Lease, notOwnedError } from "./lease.js";
import { LeaseRenewer } from "./renewer.js";
import { MemberList } from "./member-list.js";
import type { RedisRouter } from "./router.js";
import { ACQUIRE } from "./scripts.js";
import type { RedisSettings } from "./settings.js";
import { type MemberState, memberNameOf } from "./spread.js";

const MAX_ROUND_INTERVAL = 500;
/** While partitions are changing hands, heartbeats come this many times as often. */
const REBALANCE_SPEEDUP = 5;

/** One process's leases, and its part in spreading the partitions. */
export class RedisMembership implements Membership {
  readonly #router: RedisRouter;
  readonly #settings: RedisSettings;
  readonly #member: Member;
  readonly #name: string;
  readonly #events: MembershipEvents;
  readonly #members: MemberList;
  readonly #roundInterval: number;
  readonly #leases = new Map<number, Lease>();
  /** The partitions that are being taken or given up. These promises never reject. */
  readonly #transfers = new Map<number, Promise<void>>();
  /** Ends the wait for a `yielding` whose lease is lost meanwhile. */
  readonly #yieldWaiters = new Map<number, () => void>();
  #renewalTimer: NodeJS.Timeout | undefined;
  #heartbeatTimer: NodeJS.Timeout | undefined;
  #hasReportedError = false;
  #closing: Promise<void> | undefined;
  #hasLeft = false;

  constructor(
    router: RedisRouter,
    settings: RedisSettings,
    member: Member,
    events: MembershipEvents,
  ) {
    const { manager, url, process, processes } = member;
    this.#router = router;
    this.#settings = settings;
    this.#member = { manager, url, process, processes };
    this.#name = memberNameOf(member);
    this.#events = events;
    this.#members = new MemberList(router, settings);
    this.#roundInterval = Math.min(settings.leaseTime / 10, MAX_ROUND_INTERVAL);
  }

  /** Resolves once this process has taken what is free and planned for it. */
  async join(): Promise<void> {
    await this.#members.heartbeat(() => this.#ownState());
    const renewer = new LeaseRenewer(this.#router, this.#settings);
    this.#renewalTimer = setInterval(
      () => renewer.renew(this.#leases.values()),
      this.#roundInterval,
    );
    this.#followPlan();
    await Promise.all(this.#transfers.values());
    await this.#heartbeat();
  }

  holds(partition: number): boolean {
    return this.#leases.get(partition)?.isValid ?? false;
  }

  ownerOf(partition: number): string | undefined {
    if (this.holds(partition)) return this.#member.url;
    const holder = this.#members.holders[partition];
    return this.#isSelf(holder) ? undefined : holder?.url;
  }

  leaseOf(partition: number): Lease {
    const lease = this.#leases.get(partition);
    if (!lease) throw notOwnedError(partition);
    return lease;
  }

  close(): Promise<void> {
    // Set before the first `yielding` is called, which may itself ask to close.
    return (this.#closing ??= Promise.resolve().then(() => this.#leave()));
  }

  async #leave(): Promise<void> {
    while (this.#leases.size > 0 || this.#transfers.size > 0) {
      this.#followPlan();
      await Promise.all(this.#transfers.values());
    }
    this.#hasLeft = true;
    clearInterval(this.#renewalTimer);
    clearTimeout(this.#heartbeatTimer);
    await this.#members.leave(this.#name);
  }

  async #heartbeat(): Promise<void> {
    try {
      await this.#members.heartbeat(() => this.#ownState());
      if (this.#members.isSettled) this.#hasReportedError = false;
      this.#followPlan();
    } catch (error) {
      this.#reportError(error);
    }
    if (this.#hasLeft) return;
    const delay = this.#members.isSettled
      ? this.#roundInterval
      : this.#roundInterval / REBALANCE_SPEEDUP;
    this.#heartbeatTimer = setTimeout(() => void this.#heartbeat(), delay);
  }

  #ownState(): MemberState {
    if (this.#hasLeft) throw storeError("this manager has left");
    const holds = ALL_PARTITIONS.filter((partition) => this.holds(partition));
    return { ...this.#member, holds, leaving: this.#closing !== undefined };
  }

  #followPlan(): void {
    for (const partition of ALL_PARTITIONS) {
      const wanted = !this.#closing && this.#isSelf(this.#members.plan[partition]);
      const lease = this.#leases.get(partition);
      if (this.#transfers.has(partition) || wanted === (lease !== undefined)) continue;
      const change = (lease ? this.#handOver(partition, lease) : this.#acquire(partition))
        .catch((error: unknown) => this.#reportError(error))
        .finally(() => this.#transfers.delete(partition));
      this.#transfers.set(partition, change);
    }
  }

  async #acquire(partition: number): Promise<void> {
    const { prefix, leaseTime } = this.#settings;
    const keys = partitionKeys(prefix, partition);
    const owner = this.#name;
    let sentAt = 0;
    const fence = await this.#router.request(keys.tag, (route) => {
      sentAt = performance.now();
      return route.run(ACQUIRE, [keys.lease], [owner, leaseTime]);
    });
    if (typeof fence !== "number") return;
    const grant = { partition, keys, owner, fence, leaseTime, sentAt };
    const lease = new Lease(grant, this.#router, () => this.#onLeaseLost(partition));
    if (this.#closing || !lease.isValid) return lease.release();
    this.#leases.set(partition, lease);
    this.#callListener(() => this.#events.gained(partition));
  }

  async #handOver(partition: number, lease: Lease): Promise<void> {
    const { leaseTime, timeout } = this.#settings;
    const { promise, resolve } = deferred();
    this.#yieldWaiters.set(partition, resolve);
    // Time enough for a write under way and a last one. A process that needs more is stuck.
    const timer = setTimeout(() => lease.lose(), leaseTime + 2 * timeout);
    try {
      await Promise.race([this.#events.yielding(partition), promise]);
    } catch (error) {
      this.#warn(`partition ${partition} was not closed cleanly: ${messageOf(error)}`);
    }
    clearTimeout(timer);
    this.#yieldWaiters.delete(partition);
    this.#leases.delete(partition);
    await lease.release();
  }

  #onLeaseLost(partition: number): void {
    this.#leases.delete(partition);
    this.#yieldWaiters.get(partition)?.();
    this.#callListener(() => this.#events.lost(partition));
  }

  #isSelf(entry: MemberState | undefined): boolean {
    return entry !== undefined && memberNameOf(entry) === this.#name;
  }

  /** Warns once for each spell of trouble, not at each round. */
  #reportError(error: unknown): void {
    if (!this.#hasReportedError && !this.#closing) this.#warn(messageOf(error));
    this.#hasReportedError = true;
  }

  #warn(message: string): void {
    this.#callListener(() => this.#events.warning(message));
  }

  #callListener(call: () => void): void {
    try {
      call();
    } catch (error) {
      warn("a store's membership listener threw", error);
    }
  }
}
