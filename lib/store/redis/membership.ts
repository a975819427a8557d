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
import { Lease, notOwned } from "./lease.js";
import { Renewer } from "./renewer.js";
import { Roster } from "./member-list.js";
import type { Router } from "./router.js";
import { ACQUIRE } from "./scripts.js";
import type { Settings } from "./settings.js";
import { type Entry, nameOf } from "./spread.js";

const LONGEST_ROUND = 500;
/** While partitions are changing hands, heartbeats come this many times as often. */
const HURRY = 5;

/** One process's leases, and its part in spreading the partitions. */
export class RedisMembership implements Membership {
  readonly #router: Router;
  readonly #settings: Settings;
  readonly #member: Member;
  readonly #name: string;
  readonly #events: MembershipEvents;
  readonly #roster: Roster;
  readonly #round: number;
  readonly #leases = new Map<number, Lease>();
  /** The partitions that are being taken or given up. These promises never reject. */
  readonly #changing = new Map<number, Promise<void>>();
  /** Ends the wait for a `yielding` whose lease is lost meanwhile. */
  readonly #stopWaiting = new Map<number, () => void>();
  #renewals: NodeJS.Timeout | undefined;
  #nextBeat: NodeJS.Timeout | undefined;
  #troubled = false;
  #closing: Promise<void> | undefined;
  #left = false;

  constructor(router: Router, settings: Settings, member: Member, events: MembershipEvents) {
    const { manager, url, process, processes } = member;
    this.#router = router;
    this.#settings = settings;
    this.#member = { manager, url, process, processes };
    this.#name = nameOf(member);
    this.#events = events;
    this.#roster = new Roster(router, settings);
    this.#round = Math.min(settings.leaseTime / 10, LONGEST_ROUND);
  }

  /** Resolves once this process has taken what is free and planned for it. */
  async join(): Promise<void> {
    await this.#roster.beat(() => this.#entry());
    const renewer = new Renewer(this.#router, this.#settings);
    this.#renewals = setInterval(() => renewer.renew(this.#leases.values()), this.#round);
    this.#followPlan();
    await Promise.all(this.#changing.values());
    await this.#beat();
  }

  holds(partition: number): boolean {
    return this.#leases.get(partition)?.isGood ?? false;
  }

  ownerOf(partition: number): string | undefined {
    if (this.holds(partition)) return this.#member.url;
    const holder = this.#roster.holders[partition];
    return this.#isSelf(holder) ? undefined : holder?.url;
  }

  leaseOf(partition: number): Lease {
    const lease = this.#leases.get(partition);
    if (!lease) throw notOwned(partition);
    return lease;
  }

  close(): Promise<void> {
    // Set before the first `yielding` is called, which may itself ask to close.
    return (this.#closing ??= Promise.resolve().then(() => this.#leave()));
  }

  async #leave(): Promise<void> {
    while (this.#leases.size > 0 || this.#changing.size > 0) {
      this.#followPlan();
      await Promise.all(this.#changing.values());
    }
    this.#left = true;
    clearInterval(this.#renewals);
    clearTimeout(this.#nextBeat);
    await this.#roster.leave(this.#name);
  }

  async #beat(): Promise<void> {
    try {
      await this.#roster.beat(() => this.#entry());
      if (this.#roster.isSettled) this.#troubled = false;
      this.#followPlan();
    } catch (error) {
      this.#report(error);
    }
    if (this.#left) return;
    const delay = this.#roster.isSettled ? this.#round : this.#round / HURRY;
    this.#nextBeat = setTimeout(() => void this.#beat(), delay);
  }

  #entry(): Entry {
    if (this.#left) throw storeError("this manager has left");
    const holds = ALL_PARTITIONS.filter((partition) => this.holds(partition));
    return { ...this.#member, holds, leaving: this.#closing !== undefined };
  }

  #followPlan(): void {
    for (const partition of ALL_PARTITIONS) {
      const wanted = !this.#closing && this.#isSelf(this.#roster.plan[partition]);
      const lease = this.#leases.get(partition);
      if (this.#changing.has(partition) || wanted === (lease !== undefined)) continue;
      const change = (lease ? this.#giveUp(partition, lease) : this.#take(partition))
        .catch((error: unknown) => this.#report(error))
        .finally(() => this.#changing.delete(partition));
      this.#changing.set(partition, change);
    }
  }

  async #take(partition: number): Promise<void> {
    const { prefix, leaseTime } = this.#settings;
    const keys = partitionKeys(prefix, partition);
    const owner = this.#name;
    let askedAt = 0;
    const fence = await this.#router.request(keys.tag, (line) => {
      askedAt = performance.now();
      return line.run(ACQUIRE, [keys.lease], [owner, leaseTime]);
    });
    if (typeof fence !== "number") return;
    const grant = { partition, keys, owner, fence, leaseTime, askedAt };
    const lease = new Lease(grant, this.#router, () => this.#lost(partition));
    if (this.#closing || !lease.isGood) return lease.release();
    this.#leases.set(partition, lease);
    this.#tell(() => this.#events.gained(partition));
  }

  async #giveUp(partition: number, lease: Lease): Promise<void> {
    const { leaseTime, timeout } = this.#settings;
    const { promise, resolve } = deferred();
    this.#stopWaiting.set(partition, resolve);
    // Time enough for a write under way and a last one. A process that needs more is stuck.
    const timer = setTimeout(() => lease.lose(), leaseTime + 2 * timeout);
    try {
      await Promise.race([this.#events.yielding(partition), promise]);
    } catch (error) {
      this.#warn(`partition ${partition} was not closed cleanly: ${messageOf(error)}`);
    }
    clearTimeout(timer);
    this.#stopWaiting.delete(partition);
    this.#leases.delete(partition);
    await lease.release();
  }

  #lost(partition: number): void {
    this.#leases.delete(partition);
    this.#stopWaiting.get(partition)?.();
    this.#tell(() => this.#events.lost(partition));
  }

  #isSelf(entry: Entry | undefined): boolean {
    return entry !== undefined && nameOf(entry) === this.#name;
  }

  /** Warns once for each spell of trouble, not at each round. */
  #report(error: unknown): void {
    if (!this.#troubled && !this.#closing) this.#warn(messageOf(error));
    this.#troubled = true;
  }

  #warn(message: string): void {
    this.#tell(() => this.#events.warning(message));
  }

  #tell(call: () => void): void {
    try {
      call();
    } catch (error) {
      warn("a store's membership listener threw", error);
    }
  }
}
