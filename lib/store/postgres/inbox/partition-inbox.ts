import { coalesce } from "../../../base/async/coalesce.js";
import type { InboxEntry, InboxRow, StoreInbox } from "../../store.js";
import { ByteaArray, fromHex } from "../bytea.js";
import type { Row } from "../connection/connection.js";
import type { ConnectionPool } from "../connection/pool.js";
import { MAX_RECORD_BYTES } from "../record-format.js";
import type { InboxListener, InboxWatcher } from "./watcher.js";

const READ_BYTES = 4 * 1024 * 1024;

/** One partition's rows of the table `inbox`. Only `write_records` deletes them, under the lease. */
export class PartitionInbox implements StoreInbox {
  readonly #partition: number;
  readonly #pool: ConnectionPool;
  readonly #watcher: InboxWatcher;
  #stopWatching: (() => void) | undefined;

  readonly #find = coalesce(async (jobs: (readonly [queue: string, id: string])[]) => {
    const columns = [0, 1].map((i) => ByteaArray.of(jobs.map((job) => Buffer.from(job[i]))));
    const rows = await this.#pool.call("find_in_inbox", columns);
    return rows.map((row) => (row[0] === null ? undefined : entryOf(row)));
  });

  constructor(partition: number, pool: ConnectionPool, watcher: InboxWatcher) {
    this.#partition = partition;
    this.#pool = pool;
    this.#watcher = watcher;
  }

  watch(listener: InboxListener): void {
    this.#stopWatching = this.#watcher.watch(this.#partition, listener);
  }

  async read(queue: string, { from, limit, maxDataSize }: Parameters<StoreInbox["read"]>[1]) {
    const maxSize = Math.min(maxDataSize, MAX_RECORD_BYTES);
    const since = this.#watcher.snapshotOf(this.#partition);
    const values = [this.#partition, Buffer.from(queue), from, since, limit, READ_BYTES, maxSize];
    const rows = (await this.#pool.call("read_inbox", values)).map(inboxRowOf);
    const bytes = rows.reduce((sum, row) => sum + row.dataSize + row.options.length, 0);
    return { rows, hasMore: rows.length === limit || bytes >= READ_BYTES };
  }

  find(queue: string, id: string): Promise<InboxEntry | undefined> {
    return this.#find([queue, id]);
  }

  async refuse(rows: readonly InboxEntry[]): Promise<void> {
    const columns = [rows.map(({ position }) => position), rows.map(({ error }) => error)];
    await this.#pool.call("refuse_inbox_rows", columns);
  }

  close(): void {
    this.#stopWatching?.();
  }
}

function entryOf([position, error]: Row): InboxEntry {
  return { position: Number(position), error: error ?? undefined };
}

function inboxRowOf([position, error, id, isJson, data, dataSize, options, age]: Row): InboxRow {
  return {
    position: Number(position),
    error: error ?? undefined,
    id: fromHex(id).toString(),
    encoding: isJson === "t" ? "json" : "payload",
    data: fromHex(data),
    dataSize: Number(dataSize),
    options: fromHex(options),
    age: Math.max(0, Number(age)),
  };
}
