import { readFileSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { DamagedRecordError } from "../../failure.js";
import { listFolder, unlessMissing } from "../../files.js";
import { unescapeKey } from "../../identifiers.js";
import type { ScannedRecord } from "../../store.js";
import { stripChecksum, verifyAndStripChecksum } from "../../checksum.js";
import { CounterFile } from "../counter-file.js";
import { isInternalKey } from "../keys.js";
import { type Entry, compareEntries, toTextKey } from "../leveldb/entry.js";
import { byFileNumber, isLogName, isTableName, readManifest } from "../leveldb/manifest.js";
import { type TableBounds, salvageTable } from "../leveldb/table-salvage.js";
import { salvageLog } from "../leveldb/write-log.js";
import type { PartitionPaths } from "../paths.js";
import { SEQUENCE_KEY_PREFIX, countWritesIn } from "../write-sequence.js";
import { type EntrySource, endOfPrefix, mergeNewest } from "./merge.js";

export interface SalvageEvents {
  /** Reports damage to the file at `path`. `symptom` continues a sentence that begins with it. */
  damaged(path: string, symptom: string, hasLoss: boolean): Promise<void>;
  /** Reports that this many bytes of tables have been read. */
  progressed(bytes: number): void;
}

/** All that can be read of a partition's records. It does not use LevelDB, and changes no file. */
export class SalvagedRecords {
  readonly #paths: PartitionPaths;
  readonly #events: SalvageEvents;
  readonly #sources: EntrySource[] = [];

  /** Reads every file once, and reports those that are damaged. */
  static async open(paths: PartitionPaths, events: SalvageEvents): Promise<SalvagedRecords> {
    const records = new SalvagedRecords(paths, events);
    const manifest = await readManifest(paths.records);
    if ("symptom" in manifest) {
      await events.damaged(join(paths.records, manifest.file), manifest.symptom, false);
      // A file that a compaction has replaced does no harm, since its entries have their sequences.
      const names = await listFolder(paths.records);
      for (const name of names.filter(isTableName)) await records.#addTable(name);
      await records.#addLogs(names.filter(isLogName).sort(byFileNumber));
    } else {
      const { tables, logs, maxSequence } = manifest;
      for (const table of tables) await records.#addTable(table.name, { ...table, maxSequence });
      await records.#addLogs(logs);
    }
    return records;
  }

  private constructor(paths: PartitionPaths, events: SalvageEvents) {
    this.#paths = paths;
    this.#events = events;
  }

  /** Yields the records whose keys begin with `prefix`, which must be ASCII, in order of their keys. */
  withPrefix(prefix: string): Generator<ScannedRecord> {
    return this.#between(prefix, endOfPrefix(prefix));
  }

  /** Yields the records whose keys begin with none of `prefixes`, in order of their keys. */
  *except(prefixes: readonly string[]): Generator<ScannedRecord> {
    let start = "";
    for (const prefix of prefixes.toSorted()) {
      yield* this.#between(start, prefix);
      start = endOfPrefix(prefix);
    }
    yield* this.#between(start, endOfPrefix(""));
  }

  *#between(start: string, end: string): Generator<ScannedRecord> {
    for (const { key: binaryKey, value: stored } of mergeNewest(this.#sources, start, end)) {
      if (!stored || isInternalKey(binaryKey)) continue;
      const key = toTextKey(binaryKey);
      const value = verifyAndStripChecksum(key, stored);
      yield value
        ? [unescapeKey(key), value]
        : [key, new DamagedRecordError("it does not match its checksum", stripChecksum(stored))];
    }
  }

  async #addTable(name: string, bounds?: TableBounds): Promise<void> {
    const path = join(this.#paths.records, name);
    const bytes = await unlessMissing(readFile(path));
    if (!bytes) return this.#events.damaged(path, "is missing", true);
    const { entries, gaps, isIntact } = salvageTable(bytes, bounds);
    this.#events.progressed(bytes.length);
    if (!isIntact)
      await this.#events.damaged(path, "does not match its checksums", gaps.length > 0);
    this.#addSource(entries, this.#tableReader(path, bounds));
  }

  /** This is a method of its own so that the function does not keep a table's entries in memory. */
  #tableReader(path: string, bounds: TableBounds | undefined): EntrySource["read"] {
    return () => {
      const bytes = readFileSync(path);
      this.#events.progressed(bytes.length);
      return salvageTable(bytes, bounds).entries;
    };
  }

  async #addLogs(names: readonly string[]): Promise<void> {
    let tail: readonly Entry[] = [];
    for (const name of names) {
      const path = join(this.#paths.records, name);
      const log = salvageLog(await readFile(path), tail);
      if (log.isDamaged)
        await this.#events.damaged(path, "does not match its checksums", log.hasLoss);
      this.#addUnsorted(log.entries);
      ({ tail } = log);
    }

    const { records, acknowledged } = this.#paths;
    const live = [...mergeNewest(this.#sources, SEQUENCE_KEY_PREFIX)].filter(({ value }) => value);
    const numbers = live.map(({ key }) => Number(key.slice(SEQUENCE_KEY_PREFIX.length)) || 0);
    if (countWritesIn(live.map(({ key }) => key)) === undefined) {
      await this.#events.damaged(records, "lacks some writes from before its last one", true);
    }
    const missing = (await new CounterFile(acknowledged).read()) - Math.max(0, ...numbers);
    if (missing <= 0) return;
    await this.#events.damaged(
      records,
      `lacks the last ${missing} of the writes that ${acknowledged} counts`,
      true,
    );
    // An incomplete last write is otherwise one that a crash cut off before it was acknowledged.
    this.#addUnsorted(tail);
  }

  #addUnsorted(entries: readonly Entry[]): void {
    // Of two entries with the same sequence, the later one is the newer.
    const sorted = entries.toReversed().sort(compareEntries);
    this.#addSource(sorted, () => sorted);
  }

  #addSource(entries: readonly Entry[], read: EntrySource["read"]): void {
    const last = entries.at(-1);
    if (last) this.#sources.push({ first: entries[0].key, last: last.key, read });
  }
}
