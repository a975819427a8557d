// Keeps LevelDB away from damaged tables, without making startup grow with the on-demand records.
//
// What a load reads is verified before the database is opened, and so is any table that has been
// modified since it was last in use. What a read needs is verified before that read, and the scrubber
// verifies the rest. A damaged table is replaced with what can be salvaged from it, unless that would
// lose a record that is loaded at startup.
//
// If the disk itself has changed a table, a compaction can reach it before the scrubber does, and
// abort the process. The file `unverified` lets the next start notice that, and verify every table.
import { statSync } from "node:fs";
import { readFile, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { ignore } from "../../base/async/deferred.js";
import { warn } from "../../base/warn.js";
import { listFolder, replaceFile, unlessMissing } from "../files.js";
import { isOnDemandKey } from "../identifiers.js";
import { damageError, keepAside, repairAdvice } from "./damage.js";
import { type KeyRange, isInRange, toBinaryKey } from "./leveldb/entry.js";
import type { Manifest, TableInfo } from "./leveldb/manifest.js";
import { salvageTable } from "./leveldb/table-salvage.js";
import { type BlockSelector, isIntactTable } from "./leveldb/table-verifier.js";
import { buildTable } from "./leveldb/table-writer.js";
import type { PartitionPaths } from "./paths.js";
import type { ScrubTarget, Scrubber } from "./scrubber.js";

/**
 * A read verifies this many tables whole, since the next reads are likely to need them too. In any
 * further table it verifies only the blocks that it needs.
 */
const WHOLE_TABLES_PER_READ = 4;

/** Runs `work` while the database is closed. */
type WhileClosed = (work: () => Promise<void>) => Promise<void>;

export class TableGuard implements ScrubTarget {
  readonly #paths: PartitionPaths;
  readonly #scrubber: Scrubber;
  readonly #whileClosed: WhileClosed;
  /** The tables from before this start, in the order in which compactions are likely to reach them. */
  readonly #unverified = new Set<TableInfo>();
  /** The ranges in which records were lost, each with the name of its table. */
  readonly #gaps: (KeyRange & { readonly name: string })[] = [];
  #maxSequence = 0;
  #hasMarker = false;
  #backgroundWork: Promise<unknown> | undefined;

  constructor(paths: PartitionPaths, scrubber: Scrubber, whileClosed: WhileClosed) {
    this.#paths = paths;
    this.#scrubber = scrubber;
    this.#whileClosed = whileClosed;
  }

  /** Verifies all that a load of the records that are not on demand can read. */
  async verifyBeforeOpen(manifest: Manifest): Promise<void> {
    const { tables, maxSequence } = manifest;
    this.#maxSequence = maxSequence;
    this.#hasMarker = (await listFolder(this.#paths.folder)).includes("unverified");
    const mayHaveAborted = this.#hasMarker && (await this.#endedDuringCompaction());
    const suspects = new Set(mayHaveAborted ? tables : this.#modifiedTables(manifest));
    const levels = [...new Set(tables.map(({ level }) => level))];
    for (const level of levels) {
      const inLevel = tables.filter((table) => table.level === level);
      const isLoaded = selectLoaded(inLevel);
      for (const [i, table] of inLevel.entries()) {
        const isWhole = suspects.has(table) || this.#scrubber.tryVerifyAtStartup(table.size);
        this.#unverified.add(table);
        // The tables of level 0 overlap, so a load looks into each of them.
        if (!isWhole && level > 0 && !isLoaded[i]) continue;
        await this.#verify(table, isWhole ? undefined : selectLoaded, (work) => work());
      }
    }
    if (this.#unverified.size === 0) return this.#removeMarker();
    this.#hasMarker = true;
    await writeFile(this.#paths.unverified, "").catch(ignore);
  }

  /** Has the remaining tables verified in the background. */
  startScrubbing(): void {
    if (this.#unverified.size > 0) this.#scrubber.add(this);
  }

  get isDone(): boolean {
    return this.#unverified.size === 0;
  }

  async verifyAll(): Promise<void> {
    for (const table of this.#unverified) await this.#verify(table);
  }

  /** Verifies all that a read of these stored keys can touch. */
  async verifyKeys(keys: readonly string[]): Promise<void> {
    const sorted = keys.map(toBinaryKey).sort();
    const isNeeded = (range: KeyRange) => hasKeyInRange(sorted, range);
    const select: BlockSelector = (blocks) => blocks.map(isNeeded);
    for (const [i, table] of [...this.#unverified].filter(isNeeded).entries()) {
      await this.#verify(table, i < WHOLE_TABLES_PER_READ ? undefined : select);
    }
  }

  async verifyNext(): Promise<boolean> {
    const [table] = this.#unverified as Iterable<TableInfo | undefined>;
    const work = table ? this.#verify(table) : this.#removeMarker();
    await (this.#backgroundWork = work.catch((error: unknown) => {
      if (table && this.#unverified.delete(table))
        warn(`cannot verify ${this.#pathOf(table)}`, error);
    }));
    return table !== undefined;
  }

  /** Returns the name of a damaged table from which this stored key may have been lost. */
  tableThatLost(key: string): string | undefined {
    return this.#gaps.find((gap) => isInRange(toBinaryKey(key), gap))?.name;
  }

  /** The names of the damaged tables from which records have been lost. */
  get tablesWithLosses(): string[] {
    return [...new Set(this.#gaps.map(({ name }) => name))];
  }

  async close(): Promise<void> {
    this.#unverified.clear();
    await this.#backgroundWork;
    await this.#removeMarker();
  }

  async #verify(table: TableInfo, select?: BlockSelector, whileClosed = this.#whileClosed) {
    if (!this.#unverified.has(table)) return;
    // A table that is missing has been compacted, or else LevelDB refuses to open the database.
    const isIntact = await unlessMissing(isIntactTable(this.#pathOf(table), table, select));
    if (isIntact === false) await whileClosed(() => this.#replace(table));
    else if (!select || !isIntact) this.#unverified.delete(table);
  }

  async #replace(table: TableInfo): Promise<void> {
    const path = this.#pathOf(table);
    const bytes = this.#unverified.has(table) && (await unlessMissing(readFile(path)));
    if (!bytes) return;
    const { entries, gaps } = salvageTable(bytes, { ...table, maxSequence: this.#maxSequence });
    const replacement = gaps.every(isOnDemandRange) && buildTable(entries, table.size);
    if (!replacement) throw damageError(this.#paths, `${table.name} does not match its checksums`);
    const kept = await keepAside(this.#paths, path);
    await replaceFile(path, replacement);
    this.#unverified.delete(table);
    for (const gap of gaps) this.#gaps.push({ ...gap, name: table.name });
    const outcome =
      gaps.length === 0
        ? "All of its records were recovered"
        : `Some of its records are lost, and their jobs will fail. ${repairAdvice(this.#paths.store)}`;
    warn(`${path} was damaged, and is kept as ${kept}. ${outcome}`);
  }

  /** Returns the tables that have changed since the MANIFEST, which LevelDB writes after them. */
  #modifiedTables({ name, tables }: Manifest): TableInfo[] {
    // There are hundreds of tables to a gigabyte, and the asynchronous call costs several times more.
    const statOf = (file: string) =>
      statSync(join(this.#paths.records, file), { throwIfNoEntry: false });
    const lastUsedAt = statOf(name)?.mtimeMs ?? 0;
    return tables.filter((table) => {
      const file = statOf(table.name);
      return file?.size !== table.size || file.mtimeMs >= lastUsedAt;
    });
  }

  /** Whether LevelDB's diagnostic log ends with a compaction that began and did not finish. */
  async #endedDuringCompaction(): Promise<boolean> {
    const log = await readFile(join(this.#paths.records, "LOG"), "latin1").catch(() => "");
    return log.lastIndexOf("Compacting ") > log.lastIndexOf("compacted to");
  }

  async #removeMarker(): Promise<void> {
    if (this.#hasMarker) await rm(this.#paths.unverified, { force: true }).catch(ignore);
    this.#hasMarker = false;
  }

  #pathOf(table: TableInfo): string {
    return join(this.#paths.records, table.name);
  }
}

function isOnDemandRange({ first, last }: KeyRange): boolean {
  return isOnDemandKey(first) && isOnDemandKey(last);
}

/**
 * Chooses, of adjacent ranges, those that a load can read. To find where the on-demand records begin
 * and end, it also reads the first and the last range that hold only them.
 */
function selectLoaded(ranges: readonly KeyRange[]): boolean[] {
  const isOnDemand = ranges.map(isOnDemandRange);
  return isOnDemand.map((isInside, i) => !(isOnDemand[i - 1] && isInside && isOnDemand[i + 1]));
}

function hasKeyInRange(sortedKeys: readonly string[], { first, last }: KeyRange): boolean {
  let low = 0;
  for (let high = sortedKeys.length; low < high;) {
    const middle = (low + high) >> 1;
    if (sortedKeys[middle] < first) low = middle + 1;
    else high = middle;
  }
  return low < sortedKeys.length && sortedKeys[low] <= last;
}
