// A failover can lead to a server that lacks acknowledged changes. Every read therefore proves the
// lease, whose version shows such a loss, and rejects instead of reporting a record as missing.
import { ignore } from "../../base/async/deferred.js";
import { DamagedRecordError } from "../failure.js";
import { CHECKSUM_BYTES, verifyAndStripChecksum } from "../checksum.js";
import { escapeKey, isOnDemandKey, unescapeKey } from "../identifiers.js";
import type { ScannedRecord, StoreReadResult, StoreRecord } from "../store.js";
import type { RedisConnection } from "./connection.js";
import type { FencedLease } from "./fenced-lease.js";
import { MAX_PACK_STRINGS, packKeys } from "./pack.js";
import type { PartitionRequest } from "./router.js";
import { PROVE, READ, READ_ENTRY } from "./scripts.js";
import { type RedisSettings, describeRedis } from "./settings.js";

/** Redis serves nobody else while it builds a reply, so a reply is kept to about this size. */
const REPLY_BYTES = 1 << 20;
const MAX_SCAN_COUNT = 4096;
const ENTRY_HEADER_BYTES = 5;

interface ScanPage {
  readonly connection: RedisConnection;
  readonly cursor: string;
  /** Alternating keys and values. */
  readonly strings: Buffer[];
}

/** Reads one partition's records, and verifies their checksums. */
export class RecordReader {
  readonly #request: PartitionRequest;
  readonly #lease: FencedLease;
  readonly #settings: RedisSettings;

  constructor(request: PartitionRequest, lease: FencedLease, settings: RedisSettings) {
    this.#request = request;
    this.#lease = lease;
    this.#settings = settings;
  }

  async read(keys: readonly string[]): Promise<StoreReadResult[]> {
    const results: StoreReadResult[] = [];
    const { records } = this.#lease.keys;
    for (let count = MAX_PACK_STRINGS; results.length < keys.length;) {
      const first = results.length;
      const fields = keys.slice(first, first + count).map(escapeKey);
      const args = [packKeys(fields), REPLY_BYTES];
      const reply = await this.#request((route) => this.#lease.run(route, READ, records, args));
      this.#parseEntries(reply as Buffer, fields, results);
      // If large values have cut the reply short, fewer keys are sent in vain the next time.
      count = Math.min(2 * (results.length - first), MAX_PACK_STRINGS);
    }
    return results;
  }

  /** Yields the records for `StorePartition.load`, and throws at one that is damaged. */
  async *load(skipOnDemand: boolean): AsyncGenerator<StoreRecord[]> {
    const seen = new Set<string>();
    for await (const page of this.scan(skipOnDemand)) {
      const records: StoreRecord[] = [];
      for (const record of page) {
        const [key, value] = record;
        if (value instanceof Error) throw refusalToLoad(value);
        if (mayRepeat(key) || seen.size < seen.add(key).size) records.push(record as StoreRecord);
      }
      if (records.length > 0) yield records;
    }
  }

  /** Yields the records in pages. HSCAN may repeat a record, and so does a restarted scan. */
  async *scan(skipOnDemand = false): AsyncGenerator<ScannedRecord[]> {
    const [loaded, onDemand, format1] = this.#lease.keys.records;
    for (const hash of skipOnDemand ? [format1, loaded] : [format1, loaded, onDemand]) {
      for await (const strings of this.#scanHash(hash)) {
        const records: ScannedRecord[] = [];
        for (let i = 0; i < strings.length; i += 2) {
          const [field, stored] = [strings[i].toString(), strings[i + 1]];
          const value = hash === format1 ? stored : this.#verify(hash, field, stored);
          // The field of a damaged record may itself be what is damaged, and so not be unescapable.
          records.push([value instanceof Error ? field : unescapeKey(field), value]);
        }
        if (records.length > 0) yield records;
      }
    }
  }

  async *#scanHash(hash: string): AsyncGenerator<Buffer[]> {
    // Records may be huge, so pages start small, and grow while they are under `REPLY_BYTES`.
    let count = 4;
    for (let next: Promise<ScanPage> | undefined = this.#fetchPage(hash, undefined, count); next;) {
      const page: ScanPage = await next;
      const bytes = page.strings.reduce((sum, { length }) => sum + length, 0);
      count = bytes < REPLY_BYTES ? Math.min(count * 2, MAX_SCAN_COUNT) : Math.ceil(count / 2);
      // The next page is requested now, so that Redis fetches it while the caller handles this one.
      next = page.cursor === "0" ? undefined : this.#fetchPage(hash, page, count);
      next?.catch(ignore);
      yield page.strings;
    }
    this.#lease.check();
  }

  #fetchPage(hash: string, last: ScanPage | undefined, count: number): Promise<ScanPage> {
    return this.#request(async (route) => {
      // A new connection may lead to another server, where the cursor is meaningless, so the scan
      // restarts.
      const from = route.connection === last?.connection ? last.cursor : "0";
      const [reply] = await Promise.all([
        route.call("HSCAN", [hash, from, "COUNT", count]),
        this.#lease.run(route, PROVE, [hash], []),
      ]);
      const [cursor, strings] = reply as [Buffer, Buffer[]];
      return { connection: route.connection, cursor: cursor.toString(), strings };
    });
  }

  /** Appends the entries in a reply of `READ` to `results`. */
  #parseEntries(reply: Buffer, fields: readonly string[], results: StoreReadResult[]): void {
    const [loaded, onDemand] = this.#lease.keys.records;
    for (let at = 0, i = 0; at < reply.length; i++) {
      const kind = reply[at];
      const start = at + ENTRY_HEADER_BYTES;
      at = start + reply.readUInt32BE(at + 1);
      const stored = reply.subarray(start, at);
      const hash = isOnDemandKey(fields[i]) ? onDemand : loaded;
      if (kind === READ_ENTRY.checksummed) results.push(this.#verify(hash, fields[i], stored));
      else results.push(kind === READ_ENTRY.format1 ? stored : undefined);
    }
  }

  #verify(hash: string, field: string, stored: Buffer): Uint8Array | DamagedRecordError {
    const value = verifyAndStripChecksum(field, stored);
    if (value) return value;
    return new DamagedRecordError(
      `the record ${JSON.stringify(field)} in the hash ${hash} of ` +
        `${describeRedis(this.#settings)} is damaged: its checksum is wrong`,
      stored.subarray(0, -CHECKSUM_BYTES),
    );
  }
}

/** Whether a load may repeat this key. There can be too many such keys to remember them all. */
function mayRepeat(key: string): boolean {
  return key.startsWith("j") || isOnDemandKey(key);
}

function refusalToLoad(damage: Error): DamagedRecordError {
  return new DamagedRecordError(
    `${damage.message}. Restore a backup, or delete that field with HDEL to go on without the record`,
  );
}
