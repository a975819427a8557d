// `pg.Pool` cannot be used, since it connects in only one way to only one host.
import { setTimeout as sleep } from "node:timers/promises";
import { SlotyardError } from "../../../base/errors.js";
import { quoteIdentifier } from "../../../model/postgres-schema.js";
import { StoreFullError, StoreUnavailableError, storeError } from "../../failure.js";
import {
  PostgresConnection,
  type PostgresDriver,
  type Row,
  reasonOf,
  sqlStateOf,
} from "./connection.js";
import { type PostgresSettings, describePostgres } from "./settings.js";

export interface RequestOptions {
  /** If false, the first failure is final. The default is true. */
  readonly retry?: boolean;
  /** The milliseconds for all attempts together. The default is the store's `timeout`. */
  readonly timeout?: number;
}

const RETRY_DELAY = 50;
const DISK_FULL = "53100";
/** A connection fault, a shutdown, too many connections, or a primary that became a standby. */
const NEEDS_NEW_CONNECTION = /^(08|57P|53300|25006)/;
/** A conflict with another transaction. */
const MAY_SUCCEED_LATER = /^(40001|40P01|55P03)/;

/** Whether the request that failed with `error` is certain to have changed nothing. */
export function wasRolledBack(error: unknown): boolean {
  const state = sqlStateOf(error);
  return state !== undefined && !NEEDS_NEW_CONNECTION.test(state);
}

/** Runs requests on up to `size` connections, and retries each until its time is up. */
export class ConnectionPool {
  readonly settings: PostgresSettings;
  readonly #Driver: PostgresDriver;
  readonly #size: number;
  readonly #idle: PostgresConnection[] = [];
  readonly #busy = new Set<PostgresConnection>();
  /** The requests that wait for a connection, in order of arrival. */
  readonly #waiting = new Set<(connection: PostgresConnection | undefined) => void>();
  #isClosed = false;

  constructor(Driver: PostgresDriver, settings: PostgresSettings, size: number) {
    this.#Driver = Driver;
    this.settings = settings;
    this.#size = size;
  }

  /** Returns the statement that calls one of the schema's functions with `count` parameters. */
  statementFor(name: string, count: number): string {
    const parameters = Array.from({ length: count }, (_, i) => `$${i + 1}`);
    return `select * from ${quoteIdentifier(this.settings.schema)}.${name}(${parameters.join()})`;
  }

  /** Calls one of the schema's functions, in a transaction of its own. */
  call(name: string, values: readonly unknown[], options?: RequestOptions): Promise<Row[]> {
    const statement = this.statementFor(name, values.length);
    return this.request((connection) => connection.query(statement, values), options);
  }

  /**
   * Calls `attempt` until it succeeds, so it must be safe to repeat. It can stop the retries by
   * throwing a `SlotyardError`. Any other failure is reported as `ERR_STORE`.
   */
  async request<T>(
    attempt: (connection: PostgresConnection) => Promise<T>,
    { retry = true, timeout = this.settings.timeout }: RequestOptions = {},
  ): Promise<T> {
    const deadline = performance.now() + timeout;
    const timeLeft = () => Math.max(deadline - performance.now(), RETRY_DELAY);
    // The last attempt may have too little time to fail as the earlier ones did, so it keeps their reason.
    let reason = `no answer within ${timeout} ms`;
    for (;;) {
      const connection = this.#take() ?? (await this.#waitForConnection(timeLeft()));
      if (!connection)
        throw this.#isClosed ? this.#error("the store is closed") : this.#unavailable(reason);
      const timer = setTimeout(() => connection.end(new Error(reason)), timeLeft());
      try {
        await connection.ready;
        return await attempt(connection);
      } catch (error) {
        if (error instanceof SlotyardError) throw error;
        reason = reasonOf(error);
        const state = sqlStateOf(error);
        if (state === DISK_FULL)
          throw new StoreFullError(`${describePostgres(this.settings)} is full: ${reason}`);
        if (!wasRolledBack(error)) connection.end(error as Error);
        else if (!MAY_SUCCEED_LATER.test(state ?? "")) throw this.#error(reason);
        const isOutOfTime = performance.now() + RETRY_DELAY >= deadline;
        if (isOutOfTime || !retry) throw this.#unavailable(reason);
      } finally {
        clearTimeout(timer);
        this.#giveBack(connection);
      }
      await sleep(RETRY_DELAY);
    }
  }

  /** Ends every connection. Requests under way reject. */
  close(): void {
    this.#isClosed = true;
    for (const resume of this.#waiting) resume(undefined);
    for (const connection of [...this.#idle, ...this.#busy])
      connection.end(this.#error("the store is closed"));
  }

  #take(): PostgresConnection | undefined {
    if (this.#isClosed || this.#busy.size === this.#size) return undefined;
    let connection = this.#idle.pop();
    while (connection?.hasEnded) connection = this.#idle.pop();
    connection ??= new PostgresConnection(this.#Driver, this.settings);
    this.#busy.add(connection);
    return connection;
  }

  #waitForConnection(ms: number): Promise<PostgresConnection | undefined> | undefined {
    if (this.#isClosed) return undefined;
    return new Promise((resolve) => {
      const resume = (connection: PostgresConnection | undefined) => {
        clearTimeout(timer);
        this.#waiting.delete(resume);
        resolve(connection);
      };
      const timer = setTimeout(resume, ms);
      this.#waiting.add(resume);
    });
  }

  #giveBack(connection: PostgresConnection): void {
    this.#busy.delete(connection);
    if (!connection.hasEnded) this.#idle.push(connection);
    // What cut this connection has probably cut the idle ones, and each would cost a whole timeout.
    else for (const idle of this.#idle.splice(0)) idle.end(new Error("another connection failed"));
    const next = this.#waiting.values().next();
    if (!next.done) next.value(this.#take());
  }

  #unavailable(reason: string): SlotyardError {
    return new StoreUnavailableError(this.#error(reason).message);
  }

  // The error has no `cause`, because an error from `pg` can quote a job's data.
  #error(reason: string): SlotyardError {
    return storeError(`cannot use ${describePostgres(this.settings)}: ${reason}`);
  }
}
