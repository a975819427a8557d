import { messageOf } from "../../../base/errors.js";
import { quoteIdentifier } from "../../../model/postgres-schema.js";
import { fromHex } from "../bytea.js";
import type { PostgresConnection, Row } from "../connection/connection.js";
import type { ConnectionPool } from "../connection/pool.js";

export type InboxListener = (queue: string, position: number) => void;

/** The milliseconds between polls. With notifications, a poll is needed only for refused rows. */
const LISTENING_INTERVAL = 1000;
const POLLING_INTERVAL = 200;
/** Without notifications, polls are this frequent until `BUSY_TIME` after they last found a row. */
const BUSY_POLLING_INTERVAL = 20;
const BUSY_TIME = 5000;
/**
 * The whole inbox is looked at this often. That finds the rows that a poll can miss, because someone
 * has changed them by hand, or because a pooler has hidden a failover.
 */
const RESCAN_INTERVAL = 60_000;

/** Finds out, for all the partitions of one process, which queues have rows in the inbox. */
export class InboxWatcher {
  onWarning: ((message: string) => void) | undefined;
  /** This pool has one connection, which also listens for notifications. */
  readonly #pool: ConnectionPool;
  readonly #listeners = new Map<number, InboxListener>();
  /** The listeners that know of every row up to `#snapshot`. */
  #upToDate = new WeakSet<InboxListener>();
  #snapshot: string | null = null;
  #connection: PostgresConnection | undefined;
  #rescannedAt = 0;
  #foundAt = -Infinity;
  #state: "waiting" | "polling" | "must poll again" = "waiting";
  #timer: NodeJS.Timeout | undefined;
  #lastWarning: string | undefined;

  constructor(pool: ConnectionPool) {
    this.#pool = pool;
  }

  /** Calls `listener` as `StoreInbox.watch` describes. Returns a function that stops that. */
  watch(partition: number, listener: InboxListener): () => void {
    this.#listeners.set(partition, listener);
    this.#pollSoon();
    return () => {
      if (this.#listeners.get(partition) === listener) this.#listeners.delete(partition);
    };
  }

  /** Returns a snapshot whose rows have all been reported to a partition's listener, if there is one. */
  snapshotOf(partition: number): string | null {
    const listener = this.#listeners.get(partition);
    return listener && this.#upToDate.has(listener) ? this.#snapshot : null;
  }

  close(): void {
    this.#listeners.clear();
    clearTimeout(this.#timer);
    this.#pool.close();
  }

  #pollSoon(): void {
    if (this.#state === "waiting") void this.#pollUntilCurrent();
    else this.#state = "must poll again";
  }

  async #pollUntilCurrent(): Promise<void> {
    clearTimeout(this.#timer);
    let isCurrent = false;
    while (!isCurrent && this.#listeners.size > 0) {
      this.#state = "polling";
      try {
        await this.#pool.request((connection) => this.#poll(connection));
        this.#lastWarning = undefined;
        isCurrent = !this.#mustPollAgain();
      } catch (error) {
        this.#warn(`the inbox cannot be read: ${messageOf(error)}`);
        break;
      }
    }
    this.#state = "waiting";
    if (this.#listeners.size > 0)
      this.#timer = setTimeout(() => this.#pollSoon(), this.#interval());
  }

  #mustPollAgain(): boolean {
    return this.#state === "must poll again";
  }

  async #poll(connection: PostgresConnection): Promise<void> {
    if (connection !== this.#connection) await this.#adopt(connection);
    else if (performance.now() - this.#rescannedAt > RESCAN_INTERVAL) this.#forgetSnapshot();
    const listeners = new Map(this.#listeners);
    const partitions = [...listeners.keys()];
    const rescanned = [...listeners].flatMap(([partition, listener]) =>
      this.#upToDate.has(listener) ? [] : partition,
    );
    const statement = this.#pool.statementFor("poll_inbox", 3);
    const rows = await connection.query(statement, [partitions, this.#snapshot, rescanned]);
    this.#snapshot = (rows.shift() as Row)[0];
    for (const listener of listeners.values()) this.#upToDate.add(listener);
    if (rows.length > 0) this.#foundAt = performance.now();
    for (const [queue, partition, position] of rows)
      listeners.get(Number(partition))?.(fromHex(queue).toString(), Number(position));
  }

  /** A new connection may lead to another server, where the last snapshot means nothing. */
  async #adopt(connection: PostgresConnection): Promise<void> {
    this.#forgetSnapshot();
    // Behind a pooler, the notifications would go to whichever client had the session next.
    if (!connection.isPooled) {
      connection.onNotification = (partition) => {
        if (this.#listeners.has(Number(partition))) this.#pollSoon();
      };
      await connection.query(`listen ${quoteIdentifier(this.#pool.settings.schema)}`);
    }
    this.#connection = connection;
  }

  #forgetSnapshot(): void {
    this.#snapshot = null;
    this.#upToDate = new WeakSet();
    this.#rescannedAt = performance.now();
  }

  #interval(): number {
    if (this.#connection?.isPooled === false) return LISTENING_INTERVAL;
    const isBusy = performance.now() - this.#foundAt < BUSY_TIME;
    return isBusy ? BUSY_POLLING_INTERVAL : POLLING_INTERVAL;
  }

  #warn(message: string): void {
    if (message !== this.#lastWarning && this.#listeners.size > 0) this.onWarning?.(message);
    this.#lastWarning = message;
  }
}
