// A failover can lead to a server that lacks acknowledged changes. Every read therefore proves the
// lease, whose version shows such a loss, and rejects instead of reporting a record as missing.
import { ignore } from "../../base/async/deferred.js";
import { stripChecksum } from "../checksum.js";
import { DamagedRecordError } from "../failure.js";
import { ON_DEMAND_PREFIX } from "../identifiers.js";
import type { ScannedRecord, StoreReadResult, StoreRecord } from "../store.js";
import { ByteaArray, fromHex } from "./bytea.js";
import type { Row } from "./connection/connection.js";
import { describeSchema } from "./connection/settings.js";
import type { FencedLease } from "./fenced-lease.js";
import { decodeRecord, decodeValue, encodeChange } from "./record-format.js";

const REPLY_BYTES = 1 << 20;
const MAX_READ_KEYS = 4096;

/** A range of stored keys. The byte 0xff is in no UTF-8 text, and so comes after every key. */
type KeyRange = readonly [from: Buffer, before: Buffer];
const [FIRST, END] = [Buffer.alloc(0), Buffer.of(0xff)];
const ON_DEMAND = ON_DEMAND_PREFIX.charCodeAt(0);
const ALL_KEYS: KeyRange[] = [[FIRST, END]];
const LOADED_KEYS: KeyRange[] = [
  [FIRST, Buffer.of(ON_DEMAND)],
  [Buffer.of(ON_DEMAND + 1), END],
];

/** Reads one partition's records, and verifies their checksums. */
export class RecordReader {
  readonly #fenced: FencedLease;

  constructor(fenced: FencedLease) {
    this.#fenced = fenced;
  }

  async read(keys: readonly string[]): Promise<StoreReadResult[]> {
    const results: StoreReadResult[] = [];
    for (let count = MAX_READ_KEYS; results.length < keys.length;) {
      const wanted = new ByteaArray();
      for (const key of keys.slice(results.length, results.length + count))
        encodeChange(key, wanted);
      const rows = await this.#fenced.call("read_records", [wanted.finish(), REPLY_BYTES]);
      for (const [hex] of rows) {
        const [key, stored] = [keys[results.length], fromHex(hex)];
        results.push(
          hex === null ? undefined : (decodeValue(key, stored) ?? this.#damage(key, stored)),
        );
      }
      // If large values have cut the reply short, fewer keys are sent in vain the next time.
      count = Math.min(2 * rows.length, MAX_READ_KEYS);
    }
    return results;
  }

  /** Yields the records for `StorePartition.load`, and throws at one that is damaged. */
  async *load(skipOnDemand: boolean): AsyncGenerator<StoreRecord[]> {
    for await (const records of this.scan(skipOnDemand ? LOADED_KEYS : ALL_KEYS)) {
      const damage = records.find(([, value]) => value instanceof Error)?.[1];
      if (damage instanceof Error) {
        const advice = "Restore a backup, or delete that row to go on without the record";
        throw new DamagedRecordError(`${damage.message}. ${advice}`);
      }
      yield records as StoreRecord[];
    }
  }

  async *scan(ranges = ALL_KEYS): AsyncGenerator<ScannedRecord[]> {
    for (const [from, before] of ranges) {
      const fetch = (key: Buffer) => this.#fenced.call("scan_records", [key, before, REPLY_BYTES]);
      for (let next: Promise<Row[]> | undefined = fetch(from); next;) {
        const rows: Row[] = await next;
        const bytes = rows.reduce(
          (sum, row) => sum + (String(row[0]).length + String(row[1]).length) / 2,
          0,
        );
        // The next page is requested now, so that the server reads it while the caller has this one.
        next = bytes < REPLY_BYTES ? undefined : fetch(fromHex(`${rows[rows.length - 1][0]}00`));
        next?.catch(ignore);
        if (rows.length > 0) yield rows.map(([key, value]) => this.#decode(key, value));
      }
    }
  }

  #decode(hexKey: string | null, hexValue: string | null): ScannedRecord {
    const [key, stored] = [fromHex(hexKey), fromHex(hexValue)];
    return decodeRecord(key, stored) ?? [key.toString(), this.#damage(key.toString(), stored)];
  }

  #damage(key: string, stored: Buffer): DamagedRecordError {
    const { lease, pool } = this.#fenced;
    return new DamagedRecordError(
      `the record ${JSON.stringify(key)} of partition ${lease.partition} in ` +
        `${describeSchema(pool.settings)} is damaged: its checksum is wrong`,
      stripChecksum(stored),
    );
  }
}
