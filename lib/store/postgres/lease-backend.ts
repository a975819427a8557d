import { coalesce } from "../../base/async/coalesce.js";
import type { Lease, LeaseGrant } from "../shared/lease.js";
import type { HeartbeatReply, LeaseBackend } from "../shared/lease-backend.js";
import type { ConnectionPool, RequestOptions } from "./connection/pool.js";
import { FencedLease } from "./fenced-lease.js";

const ONCE: RequestOptions = { retry: false };

/** Keeps the leases and the list of live processes in PostgreSQL. */
export class PostgresLeaseBackend implements LeaseBackend {
  readonly leaseTime: number;
  readonly timeout: number;
  readonly #pool: ConnectionPool;
  readonly #dataPool: ConnectionPool;
  /** The version that each partition had when this process last acquired it. */
  readonly #acquiredVersions = new Map<number, number>();
  readonly #fencedLeases = new WeakMap<Lease, FencedLease>();

  // A process often asks about all of its partitions at once, and each statement costs a commit.
  readonly #acquire = coalesce((all: Pick<LeaseGrant, "partition" | "owner">[]) =>
    this.#acquireAll(all),
  );
  readonly renew = coalesce((leases: Lease[]) => this.#renewAll(leases));
  readonly release = coalesce(async (leases: Lease[]): Promise<undefined[]> => {
    await this.#pool.call("release_leases", this.#proofsOf(leases), ONCE);
    return [];
  });

  constructor(pool: ConnectionPool, dataPool: ConnectionPool) {
    this.leaseTime = pool.settings.leaseTime;
    this.timeout = pool.settings.timeout;
    this.#pool = pool;
    this.#dataPool = dataPool;
  }

  /** Returns the one `FencedLease` for `lease`, through which renewals and writes share its version. */
  fenced(lease: Lease): FencedLease {
    let fenced = this.#fencedLeases.get(lease);
    if (!fenced) {
      const version = this.#acquiredVersions.get(lease.partition) ?? 0;
      this.#fencedLeases.set(lease, (fenced = new FencedLease(lease, version, this.#dataPool)));
    }
    return fenced;
  }

  async heartbeat(name: string, getState: () => string): Promise<HeartbeatReply> {
    const statement = this.#pool.statementFor("heartbeat", 3);
    const rows = await this.#pool.request((connection) =>
      connection.query(statement, [name, getState(), this.leaseTime]),
    );
    return { states: rows.map(([state]) => String(state)), mustStandBy: false };
  }

  async leave(name: string): Promise<void> {
    await this.#pool.call("leave", [name], ONCE);
  }

  acquire(partition: number, owner: string): Promise<LeaseGrant | undefined> {
    return this.#acquire({ partition, owner });
  }

  async renewBatch(leases: readonly Lease[]): Promise<boolean[]> {
    return (await this.#renewAll(leases, ONCE)).map((sentAt) => sentAt !== undefined);
  }

  async #acquireAll(all: readonly Pick<LeaseGrant, "partition" | "owner">[]) {
    const values = [all.map(({ partition }) => partition), all.map(({ owner }) => owner)];
    const { rows, sentAt } = await this.#callWithLeaseTime("acquire_leases", values);
    return rows.map(([fence, version], i): LeaseGrant | undefined => {
      if (fence === null) return undefined;
      this.#acquiredVersions.set(all[i].partition, Number(version));
      return { ...all[i], fence: Number(fence), sentAt };
    });
  }

  async #renewAll(leases: readonly Lease[], options?: RequestOptions) {
    const proofs = this.#proofsOf(leases);
    const { rows, sentAt } = await this.#callWithLeaseTime("renew_leases", proofs, options);
    return rows.map(([isRenewed]) => (isRenewed === "t" ? sentAt : undefined));
  }

  #callWithLeaseTime(name: string, values: readonly unknown[], options?: RequestOptions) {
    const statement = this.#pool.statementFor(name, values.length + 1);
    return this.#pool.request(async (connection) => {
      const sentAt = performance.now();
      return { sentAt, rows: await connection.query(statement, [...values, this.leaseTime]) };
    }, options);
  }

  #proofsOf(leases: readonly Lease[]): number[][] {
    return [
      leases.map(({ partition }) => partition),
      leases.map(({ fence }) => fence),
      leases.map((lease) => this.fenced(lease).version),
    ];
  }
}
