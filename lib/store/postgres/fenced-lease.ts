import type { Lease } from "../shared/lease.js";
import { type Row, sqlStateOf } from "./connection/connection.js";
import { type ConnectionPool, type RequestOptions, wasRolledBack } from "./connection/pool.js";
import { LEASE_LOST } from "./schema/lease-functions.js";

export interface FencedCallOptions extends RequestOptions {
  /** Called for each attempt that has failed, but whose changes the server may have committed. */
  readonly onUncertain?: () => void;
}

/** Calls the schema's fenced functions under one `Lease`. */
export class FencedLease {
  readonly lease: Lease;
  readonly pool: ConnectionPool;
  /** The highest `version` of the lease that the server has returned. */
  #version: number;
  #writeCount = 0;

  constructor(lease: Lease, version: number, pool: ConnectionPool) {
    this.lease = lease;
    this.#version = version;
    this.pool = pool;
  }

  get version(): number {
    return this.#version;
  }

  get hasWritten(): boolean {
    return this.#writeCount > 0;
  }

  /** Returns the number for the next write, which is higher than the last. */
  nextWriteNumber(): number {
    return ++this.#writeCount;
  }

  /** If the server refuses the lease, this marks it as lost and rejects. */
  call(name: string, args: readonly unknown[], options: FencedCallOptions = {}): Promise<Row[]> {
    const { lease, pool } = this;
    return pool.request(async (connection) => {
      lease.check();
      const values = [lease.partition, lease.fence, this.#version, ...args];
      const statement = pool.statementFor(name, values.length);
      const rows = await connection.query(statement, values).catch((error: unknown) => {
        if (!wasRolledBack(error)) options.onUncertain?.();
        if (sqlStateOf(error) !== LEASE_LOST) throw error;
        lease.lose();
        return [];
      });
      lease.check();
      return rows;
    }, options);
  }

  /** Calls a function that returns the lease's new version, or null if that has not changed. */
  async change(name: string, args: readonly unknown[], options?: FencedCallOptions): Promise<void> {
    const [[version]] = await this.call(name, args, options);
    this.#version = Math.max(this.#version, Number(version));
  }
}
