// In each round, a process renews its leases and sends a heartbeat. From the reply it computes a
// plan of who should own each partition, and then acquires or hands over partitions to match:
//
//            planned here, and free              planned elsewhere, or closing
//   not held ──────── gained ────────▶ held ───────────── yielding ─────────────▶ released
//      ▲                                │                    │
//      └───────────── lost ─────────────┴────────────────────┘  expired, or refused by the server
//
// Renewals do not wait for the heartbeat or for each other, since a store may have several servers
// of which only one is down.
//
// While managers of the previous format serve the store, a process stands by: it publishes itself as
// leaving, so that they plan nothing for it, and it learns from their entries where to send peers.
import { deferred, ignore } from "../../base/async/deferred.js";
import { type SlotyardError, messageOf } from "../../base/errors.js";
import { warn } from "../../base/warn.js";
import { ALL_PARTITIONS } from "../../model/partitions.js";
import { storeError } from "../failure.js";
import { FORMAT, PREVIOUS_FORMAT } from "../format.js";
import type { Member, Membership, MembershipEvents } from "../store.js";
import { Lease, notOwnedError } from "./lease.js";
import type { LeaseBackend } from "./lease-backend.js";
import { LeaseRenewer } from "./lease-renewer.js";
import { MemberList } from "./member-list.js";
import { type MemberState, memberNameOf } from "./spread.js";

const MAX_ROUND_INTERVAL = 500;
/** While partitions are moving between processes, heartbeats are this many times as frequent. */
const REBALANCE_SPEEDUP = 5;

/** The stage is `overtaken` if a manager of the previous format is live after the format was raised. */
type UpgradeStage = "standing by" | "overtaken" | "done";

/** Returns the error of `Store.checkUnused`. `option` is the option that selects another store. */
export function storeInUseError(where: string, option: string): SlotyardError {
  return storeError(
    `a manager or a restore is using ${where}; stop it, or choose another ${option}. ` +
      `One that was killed counts until its leaseTime has passed`,
  );
}

/** Holds one process's leases, and acquires and releases them to spread the partitions evenly. */
export class LeaseMembership implements Membership {
  readonly #backend: LeaseBackend;
  readonly #member: Member;
  readonly #name: string;
  readonly #events: MembershipEvents;
  readonly #members = new MemberList();
  readonly #roundInterval: number;
  readonly #leases = new Map<number, Lease>();
  /** The acquisitions and handovers under way, by partition. These promises never reject. */
  readonly #transfers = new Map<number, Promise<void>>();
  /** The functions that stop waiting for `yielding` if the lease is lost, by partition. */
  readonly #yieldWaiters = new Map<number, () => void>();
  #renewalTimer: NodeJS.Timeout | undefined;
  #heartbeatTimer: NodeJS.Timeout | undefined;
  #hasReportedError = false;
  /** False until a heartbeat has shown that this process need not stand by. */
  #mayOwn = false;
  #upgradeStage: UpgradeStage = "done";
  #closing: Promise<void> | undefined;
  #hasLeft = false;

  constructor(backend: LeaseBackend, member: Member, events: MembershipEvents) {
    const { manager, url, process, processes } = member;
    this.#backend = backend;
    this.#member = { manager, url, process, processes };
    this.#name = memberNameOf(member);
    this.#events = events;
    this.#roundInterval = Math.min(backend.leaseTime / 10, MAX_ROUND_INTERVAL);
  }

  /**
   * Joins the group, and resolves once this process has acquired the free partitions in its plan.
   */
  async join(): Promise<void> {
    await this.#exchangeStates();
    const renewer = new LeaseRenewer(this.#backend);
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

  /**
   * Returns the lease with which the store must fence a partition's writes. Throws if none is held.
   */
  leaseOf(partition: number): Lease {
    const lease = this.#leases.get(partition);
    if (!lease) throw notOwnedError(partition);
    return lease;
  }

  close(): Promise<void> {
    // `#leave` is deferred so that `#closing` is set before `yielding`, which may call `close`.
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
    await this.#backend.leave(this.#name).catch(ignore);
  }

  async #heartbeat(): Promise<void> {
    try {
      await this.#exchangeStates();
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

  async #exchangeStates(): Promise<void> {
    const getState = () => JSON.stringify(this.#ownState());
    const couldOwn = this.#mayOwn;
    this.#members.update(await this.#backend.heartbeat(this.#name, getState));
    this.#mayOwn = !this.#members.isStandingBy;
    this.#reportUpgradeStage();
    // The state that was just published asked for no partition, and so does the plan made from it.
    if (this.#mayOwn && !couldOwn) await this.#exchangeStates();
  }

  #reportUpgradeStage(): void {
    const { isStandingBy, olderManagers } = this.#members;
    const stage = isStandingBy ? "standing by" : olderManagers.length > 0 ? "overtaken" : "done";
    if (stage === this.#upgradeStage) return;
    this.#upgradeStage = stage;
    // All processes of a manager see the same list, so one of them speaks for the manager.
    if (stage === "done" || this.#member.process !== 0) return;
    const older = `managers of format ${PREVIOUS_FORMAT} (${olderManagers.join(", ")})`;
    this.#warn(
      isStandingBy
        ? `standing by, because ${older} use this store; this manager sends its peers to them, ` +
            `and takes over when the last has stopped`
        : `${older} are running, but the store now has format ${FORMAT}; stop or upgrade them`,
    );
  }

  #ownState(): MemberState {
    if (this.#hasLeft) throw storeError("this manager has left");
    const holds = ALL_PARTITIONS.filter((partition) => this.holds(partition));
    const leaving = this.#closing !== undefined || !this.#mayOwn;
    return { ...this.#member, holds, leaving, format: FORMAT };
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
    const grant = await this.#backend.acquire(partition, this.#name);
    if (!grant) return;
    const lease = new Lease(grant, this.#backend.leaseTime, () => this.#onLeaseLost(partition));
    if (this.#closing || !lease.isValid) return this.#release(lease);
    this.#leases.set(partition, lease);
    this.#callListener(() => this.#events.gained(partition));
  }

  async #handOver(partition: number, lease: Lease): Promise<void> {
    const { leaseTime, timeout } = this.#backend;
    const { promise, resolve } = deferred();
    this.#yieldWaiters.set(partition, resolve);
    // This allows for a write under way and a final one. A process that needs longer is stuck.
    const timer = setTimeout(() => lease.lose(), leaseTime + 2 * timeout);
    try {
      await Promise.race([this.#events.yielding(partition), promise]);
    } catch (error) {
      this.#warn(`partition ${partition} was not closed cleanly: ${messageOf(error)}`);
    }
    clearTimeout(timer);
    this.#yieldWaiters.delete(partition);
    this.#leases.delete(partition);
    await this.#release(lease);
  }

  /** Gives a lease back. If the request fails, the lease expires on the server by itself. */
  async #release(lease: Lease): Promise<void> {
    lease.end();
    await this.#backend.release(lease).catch(ignore);
  }

  #onLeaseLost(partition: number): void {
    this.#leases.delete(partition);
    this.#yieldWaiters.get(partition)?.();
    this.#callListener(() => this.#events.lost(partition));
  }

  #isSelf(entry: MemberState | undefined): boolean {
    return entry !== undefined && memberNameOf(entry) === this.#name;
  }

  /**
   * Warns of an error, and then of no more until a heartbeat shows every partition in its place.
   */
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
