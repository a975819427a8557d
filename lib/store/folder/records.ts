import { readFile, stat } from "node:fs/promises";
import { join } from "node:path";
import { ignore } from "../../base/async/deferred.js";
import { TimeSlice } from "../../base/async/time-slicing.js";
import { type SlotyardError, messageOf } from "../../base/errors.js";
import { warn } from "../../base/warn.js";
import { DamagedRecordError, errorCodeOf, orStoreError, storeError } from "../failure.js";
import { makeFolder, listFolder, syncFolder, unlessMissing } from "../files.js";
import { isOnDemandKey, unescapeKey } from "../identifiers.js";
import type {
  ScannedRecord,
  StoreChange,
  StoreLoadOptions,
  StoreReadResult,
  StoreRecord,
} from "../store.js";
import { appendChecksum, stripChecksum, verifyAndStripChecksum } from "../checksum.js";
import { Compactor } from "./compactor.js";
import { CounterFile } from "./counter-file.js";
import { damageError, repairAdvice } from "./damage.js";
import { AFTER_ON_DEMAND, BOUNDARY_KEY, isInternalKey, toStoredKey } from "./keys.js";
import { type LevelBatch, type LevelDatabase, readPages, waitForLevel } from "./level.js";
import { readManifest } from "./leveldb/manifest.js";
import { isDamagedLog } from "./leveldb/write-log.js";
import type { PartitionPaths } from "./paths.js";
import type { Scrubber } from "./scrubber.js";
import { TableGuard } from "./table-guard.js";
import { countWrites, addSequenceNumber } from "./write-sequence.js";

// A process may have 64 databases open, and the operating system caches their tables, so caches and
// buffers are small. LevelDB raises `maxOpenFiles` to its minimum.
const LEVEL_OPTIONS = {
  cacheSize: 0,
  compression: false,
  writeBufferSize: 2 << 20,
  blockSize: 16 << 10,
  maxOpenFiles: 0,
};
const LOADED_RANGES = [{ lt: BOUNDARY_KEY }, { gte: AFTER_ON_DEMAND }];
/**
 * LevelDB maps the tables that it reads into memory, and unmaps them when it is closed. The
 * database is therefore reopened after a load of more than this size.
 */
const REOPEN_AFTER_BYTES = 4 << 20;
/**
 * The size of LevelDB's file LOG at which the database is reopened. LevelDB appends to LOG and
 * MANIFEST for each table that it writes, and starts new ones only when it is opened. LOG grows
 * faster than MANIFEST.
 */
const MAX_LOG_BYTES = 256 << 10;
const CHECK_LOG_EVERY_BYTES = 4 << 20;

/** A batch copies each value that it is given, so one buffer serves all that fit in it. */
const scratch = new ArrayBuffer(64 << 10);

/** One partition's records, in a LevelDB database that is created at the first write. */
export class RecordDatabase {
  readonly #paths: PartitionPaths;
  readonly #path: string;
  readonly #writeCountFile: CounterFile;
  readonly #compactor: Compactor;
  readonly #guard: TableGuard;
  /** The open database. It is undefined until it has been created, and after a failed operation. */
  #level: LevelDatabase | undefined;
  /** The number of successful writes. The database may have one more if the last write failed. */
  #writeCount = 0;
  #didLastWriteFail = false;
  /** Whether `BOUNDARY_KEY` is known to be stored. */
  #hasBoundary = false;
  #bytesSinceLogCheck = 0;
  #lastOperation: Promise<unknown> = Promise.resolve();
  #isClosed = false;

  constructor(paths: PartitionPaths, scrubber: Scrubber) {
    this.#paths = paths;
    this.#path = paths.records;
    this.#writeCountFile = new CounterFile(paths.acknowledged);
    this.#compactor = new Compactor(paths);
    this.#guard = new TableGuard(paths, scrubber, (work) =>
      this.#runExclusive("repair", () => this.#closeDatabase().then(work)),
    );
  }

  open(): Promise<void> {
    return this.#runExclusive("open", async () => {
      const names = await listFolder(this.#paths.folder);
      if (names.length === 0) return;
      if (names.includes("repaired")) throw this.#damageError("a repair of it was interrupted");
      if (names.includes("records")) {
        await this.#verifyFiles();
        [this.#level, this.#writeCount] = await this.#openDatabase();
      }
      const missing = (await this.#writeCountFile.read()) - this.#writeCount;
      if (missing <= 0) return;
      // The database is in an earlier, consistent state, as if from a backup, so it can be used.
      warn(
        `the last ${missing} writes to ${this.#path} are missing, and the jobs in them are lost`,
      );
      this.#writeCountFile.set(this.#writeCount);
    });
  }

  async *load(options?: StoreLoadOptions): AsyncGenerator<StoreRecord[]> {
    let bytes = 0;
    try {
      if (!options?.skipOnDemand) await this.#guard.verifyAll();
      const level = await this.#whenOpen((opened) => opened);
      if (!level) return;
      for (const range of options?.skipOnDemand ? LOADED_RANGES : [{}]) {
        for await (const page of readPages(level, range)) {
          const records: StoreRecord[] = [];
          for (const [key, stored] of page) {
            if (isInternalKey(key)) continue;
            const value = verifyAndStripChecksum(key, stored);
            if (!value) throw this.#damageError("a record does not match its checksum");
            records.push([unescapeKey(key), value]);
            bytes += key.length + stored.length;
            this.#compactor.countRecord(key, stored);
          }
          yield records;
        }
      }
      await this.#compactor.estimateGarbage(level, bytes);
    } catch (error) {
      throw this.#toStoreError("read", error);
    }
    if (bytes > REOPEN_AFTER_BYTES) await this.#runExclusive("open", () => this.#reopen());
    // This waits for the load, because replacing a damaged table closes the database.
    this.#guard.startScrubbing();
  }

  /** Reads beside any write that is under way, and waits only while the database is reopened. */
  async read(keys: readonly string[]): Promise<StoreReadResult[]> {
    const storedKeys = keys.map(toStoredKey);
    if (!this.#guard.isDone) {
      await orStoreError(`cannot read ${this.#path}`, this.#guard.verifyKeys(storedKeys));
    }
    const values = await this.#getMany(storedKeys);
    return values.map((stored, i) => {
      if (stored instanceof Error) return stored;
      if (stored === undefined) {
        const table = this.#guard.tableThatLost(storedKeys[i]);
        return table === undefined
          ? undefined
          : this.#recordError(keys[i], `it was lost from ${table}`);
      }
      this.#compactor.countRead(storedKeys[i], stored);
      return (
        verifyAndStripChecksum(storedKeys[i], stored) ??
        this.#recordError(keys[i], "it does not match its checksum", stripChecksum(stored))
      );
    });
  }

  /** Reopening the database ends its iterators, so the scan then resumes at its last whole record. */
  async *scan(): AsyncGenerator<ScannedRecord[]> {
    await orStoreError(`cannot read ${this.#path}`, this.#guard.verifyAll());
    for (const table of this.#guard.tablesWithLosses) {
      const loss = `${join(this.#path, table)} was damaged, and some of its records are lost`;
      yield [[table, new DamagedRecordError(loss)]];
    }
    let gte = "";
    for (let level; (level = await this.#whenOpen((opened) => opened));) {
      try {
        for await (const page of readPages(level, { gte })) {
          const records: ScannedRecord[] = [];
          for (const [key, stored] of page) {
            if (isInternalKey(key)) continue;
            const value = verifyAndStripChecksum(key, stored);
            if (value) records.push([unescapeKey((gte = key)), value]);
            else records.push([key, this.#recordError(key, "it does not match its checksum")]);
          }
          yield records;
        }
        if (level === this.#level) return;
      } catch (error) {
        if (level === this.#level) throw this.#toStoreError("read", error);
      }
    }
  }

  /** Calls `use` with the open database. Resolves with `undefined` if it was never created. */
  async #whenOpen<T>(use: (level: LevelDatabase) => T | Promise<T>): Promise<T | undefined> {
    if (this.#isClosed) throw this.#closedError();
    while (!this.#level) {
      if (this.#writeCount === 0 && !this.#didLastWriteFail) return undefined;
      await this.#runExclusive("open", async () => this.#level ?? this.#reopen());
    }
    return use(this.#level);
  }

  async #getMany(keys: string[]): Promise<StoreReadResult[]> {
    try {
      // Closing the database waits for a read that has begun.
      const values = await this.#whenOpen((level) => level.getMany(keys, { fillCache: false }));
      return values ?? keys.map(() => undefined);
    } catch (error) {
      if (errorCodeOf(error) !== "LEVEL_CORRUPTION") throw this.#toStoreError("read", error);
      if (keys.length === 1) return [this.#recordError(unescapeKey(keys[0]), messageOf(error))];
      // LevelDB fails the whole batch, so it is halved until the damaged keys stand alone.
      const half = keys.length >> 1;
      const first = await this.#getMany(keys.slice(0, half));
      return first.concat(await this.#getMany(keys.slice(half)));
    }
  }

  async write(changes: readonly StoreChange[]): Promise<void> {
    const samples = this.#compactor.keysToSample(changes);
    if (samples.length > 0) await this.read(samples).catch(ignore);
    return this.#runExclusive("write to", async () => {
      if (this.#bytesSinceLogCheck > CHECK_LOG_EVERY_BYTES) await this.#closeIfLogIsLarge();
      const level = this.#level ?? (await this.#reopen());
      // LevelDB's chained form of `batch()` takes a seventh of the time of its array form.
      const batch = level.batch();
      const slice = new TimeSlice();
      const addsBoundary = !this.#hasBoundary && changes.some(([key]) => isOnDemandKey(key));
      const bytesBefore = this.#bytesSinceLogCheck;
      if (addsBoundary) batch.put(BOUNDARY_KEY, new Uint8Array(0));
      for (let i = 0; i < changes.length; i++) {
        const [key, value] = changes[i];
        this.#addChange(batch, toStoredKey(key), value);
        if (slice.isOver(value?.length)) await slice.next();
      }
      await this.#compactor.admitWrite(this.#bytesSinceLogCheck - bytesBefore);
      addSequenceNumber(batch, this.#writeCount + 1);
      this.#didLastWriteFail = true;
      await batch.write({ sync: true });
      this.#didLastWriteFail = false;
      this.#hasBoundary ||= addsBoundary;
      this.#writeCountFile.set(++this.#writeCount);
      this.#compactor.scheduleIfDue(level);
    });
  }

  /** Frees the space of replaced and deleted records. A failure is left for the next write. */
  reclaim(): Promise<void> {
    const compact = async () => this.#level && this.#compactor.reclaim(this.#level);
    return this.#runExclusive("compact", compact).catch(ignore);
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    await Promise.all([this.#guard.close(), this.#lastOperation]);
    await Promise.all([
      this.#closeDatabase(),
      this.#writeCountFile.flush(),
      this.#compactor.close(),
    ]);
  }

  #addChange(batch: LevelBatch, key: string, value: Uint8Array | undefined): void {
    this.#bytesSinceLogCheck += key.length + (value?.length ?? 0);
    if (value) {
      batch.put(key, appendChecksum(key, value, scratch));
      this.#compactor.countRecord(key, value);
    } else {
      batch.del(key);
      this.#compactor.countDeletion(key);
    }
  }

  async #closeIfLogIsLarge(): Promise<void> {
    if (this.#compactor.isBusy) return;
    this.#bytesSinceLogCheck = 0;
    const log = await stat(join(this.#path, "LOG")).catch(ignore);
    if (log && log.size > MAX_LOG_BYTES) await this.#closeDatabase();
  }

  /** Runs `work` after all earlier operations. `verb` describes it in an error message. */
  #runExclusive(verb: string, work: () => Promise<unknown>): Promise<void> {
    if (this.#isClosed) return Promise.reject(this.#closedError());
    const done = this.#lastOperation.then(work).then(ignore, async (error: unknown) => {
      // LevelDB would append later writes after a torn record in its log, where recovery cannot
      // find them. Reopening the database starts a new log.
      await this.#closeDatabase().catch(ignore);
      throw this.#toStoreError(verb, error);
    });
    this.#lastOperation = done.catch(ignore);
    return done;
  }

  async #reopen(): Promise<LevelDatabase> {
    await this.#closeDatabase();
    const [level, writes] = await this.#openDatabase();
    this.#level = level;
    if (
      writes !== this.#writeCount &&
      !(this.#didLastWriteFail && writes === this.#writeCount + 1)
    ) {
      throw storeError(`something else has changed ${this.#path}; restart this manager`);
    }
    this.#writeCount = writes;
    this.#didLastWriteFail = false;
    return level;
  }

  /** Looks for damage before LevelDB can delete files that a repair would need. */
  async #verifyFiles(): Promise<void> {
    const manifest = await readManifest(this.#path);
    if ("symptom" in manifest) throw this.#damageError(`${manifest.file} ${manifest.symptom}`);
    for (const name of manifest.logs) {
      const log = await unlessMissing(readFile(join(this.#path, name)));
      if (log && isDamagedLog(log)) throw this.#damageError(`${name} does not match its checksums`);
    }
    await this.#guard.verifyBeforeOpen(manifest);
  }

  async #openDatabase(): Promise<[LevelDatabase, writes: number]> {
    if (!(await listFolder(this.#path)).includes("CURRENT")) {
      // LevelDB would treat the folder as a new database, and delete the tables as leftovers.
      if (this.#writeCount > 0) throw this.#damageError("CURRENT is missing");
      await makeFolder(this.#path);
    }
    const level = await waitForLevel(this.#path, LEVEL_OPTIONS);
    try {
      // LevelDB has just renamed a file to CURRENT, and does not sync the folder after that.
      await syncFolder(this.#path);
      const writes = await countWrites(level);
      if (writes === undefined)
        throw this.#damageError("writes are missing from the middle of its log");
      return [level, writes];
    } catch (error) {
      await level.close();
      throw error;
    }
  }

  async #closeDatabase(): Promise<void> {
    const level = this.#level;
    this.#level = undefined;
    await level?.close();
  }

  #toStoreError(verb: string, error: unknown): SlotyardError {
    if (errorCodeOf(error) === "LEVEL_CORRUPTION") return this.#damageError(messageOf(error));
    return storeError(`cannot ${verb} ${this.#path}`, error);
  }

  #recordError(key: string, symptom: string, remains?: Uint8Array): DamagedRecordError {
    const message = `the record ${JSON.stringify(key)} in ${this.#path} is damaged: ${symptom}`;
    return new DamagedRecordError(`${message}. ${repairAdvice(this.#paths.store)}`, remains);
  }

  #damageError(symptom: string): SlotyardError {
    return damageError(this.#paths, symptom);
  }

  #closedError(): SlotyardError {
    return storeError(`${this.#paths.folder} is closed`);
  }
}
