import { stat } from "node:fs/promises";
import { join } from "node:path";
import { ignore } from "../../base/async/deferred.js";
import { TimeSlice } from "../../base/async/time-slicing.js";
import { type SlotyardError, messageOf } from "../../base/errors.js";
import { warn } from "../../base/warn.js";
import { DamagedRecordError, errorCodeOf, storeError } from "../failure.js";
import { makeFolder, listFolder, syncFolder } from "../files.js";
import { isOnDemandKey, unescapeKey } from "../identifiers.js";
import type {
  ScannedRecord,
  StoreChange,
  StoreLoadOptions,
  StoreReadResult,
  StoreRecord,
} from "../store.js";
import { appendChecksum, stripChecksum, verifyAndStripChecksum } from "./checksum.js";
import { Compactor } from "./compactor.js";
import { AFTER_ON_DEMAND, BOUNDARY_KEY, isInternalKey, toStoredKey } from "./keys.js";
import { type LevelBatch, type LevelDatabase, readPages, waitForLevel } from "./level.js";
import { findDamagedTable } from "./tables.js";
import { WriteCountFile, countWrites, addSequenceNumber } from "./write-sequence.js";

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

/** One partition's records, in a LevelDB database that is created at the first write. */
export class RecordDatabase {
  readonly #folder: string;
  readonly #path: string;
  readonly #writeCountFile: WriteCountFile;
  readonly #compactor = new Compactor();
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

  constructor(folder: string) {
    this.#folder = folder;
    this.#path = join(folder, "records");
    this.#writeCountFile = new WriteCountFile(join(folder, "acknowledged"));
  }

  open(): Promise<void> {
    return this.#runExclusive("open", async () => {
      const names = await listFolder(this.#folder);
      if (names.length === 0) return;
      if (names.includes("records"))
        [this.#level, this.#writeCount] = await this.#openDatabase(true);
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
    const level = this.#level;
    if (!level) return;
    let bytes = 0;
    try {
      for (const range of options?.skipOnDemand ? LOADED_RANGES : [{}]) {
        for await (const page of readPages(level, range)) {
          const records: StoreRecord[] = [];
          for (const [key, stored] of page) {
            if (isInternalKey(key)) continue;
            const value = verifyAndStripChecksum(key, stored);
            if (!value) throw this.#damageError("a record does not match its checksum");
            records.push([unescapeKey(key), value]);
            bytes += stored.length;
            this.#compactor.countRecord(key.length + stored.length);
          }
          yield records;
        }
      }
      if (!options?.skipOnDemand) await this.#compactor.estimateGarbage(level);
    } catch (error) {
      throw this.#toStoreError("read", error);
    }
    if (bytes > REOPEN_AFTER_BYTES) await this.#runExclusive("open", () => this.#reopen());
  }

  /** Reads beside any write that is under way, and waits only while the database is reopened. */
  async read(keys: readonly string[]): Promise<StoreReadResult[]> {
    const storedKeys = keys.map(toStoredKey);
    const values = await this.#getMany(storedKeys);
    return values.map((stored, i) => {
      if (stored === undefined || stored instanceof Error) return stored;
      return (
        verifyAndStripChecksum(storedKeys[i], stored) ??
        this.#recordError(keys[i], "it does not match its checksum", stripChecksum(stored))
      );
    });
  }

  /** Reopening the database ends its iterators, so the scan then resumes at its last whole record. */
  async *scan(): AsyncGenerator<ScannedRecord[]> {
    let gte = "";
    for (let level; (level = await this.#levelToRead());) {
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

  /** Returns the open database, or `undefined` if none has been created yet. */
  async #levelToRead(): Promise<LevelDatabase | undefined> {
    if (this.#isClosed) throw storeError(`${this.#folder} is closed`);
    while (!this.#level && (this.#writeCount > 0 || this.#didLastWriteFail))
      await this.#runExclusive("open", async () => this.#level ?? this.#reopen());
    return this.#level;
  }

  async #getMany(keys: string[]): Promise<StoreReadResult[]> {
    while (this.#isClosed || !this.#level)
      if (!(await this.#levelToRead())) return keys.map(() => undefined);
    try {
      // Closing the database waits for a read that has begun.
      return await this.#level.getMany(keys, { fillCache: false });
    } catch (error) {
      if (errorCodeOf(error) !== "LEVEL_CORRUPTION") throw this.#toStoreError("read", error);
      if (keys.length === 1) return [this.#recordError(unescapeKey(keys[0]), messageOf(error))];
      // LevelDB fails the whole batch, so it is halved until the damaged keys stand alone.
      const half = keys.length >> 1;
      const first = await this.#getMany(keys.slice(0, half));
      return first.concat(await this.#getMany(keys.slice(half)));
    }
  }

  write(changes: readonly StoreChange[]): Promise<void> {
    return this.#runExclusive("write to", async () => {
      if (this.#bytesSinceLogCheck > CHECK_LOG_EVERY_BYTES) await this.#closeIfLogIsLarge();
      const level = this.#level ?? (await this.#reopen());
      // LevelDB's chained form of `batch()` takes a seventh of the time of its array form.
      const batch = level.batch();
      const slice = new TimeSlice();
      const addsBoundary = !this.#hasBoundary && changes.some(([key]) => isOnDemandKey(key));
      if (addsBoundary) batch.put(BOUNDARY_KEY, new Uint8Array(0));
      for (let i = 0; i < changes.length; i++) {
        const [key, value] = changes[i];
        this.#addChange(batch, toStoredKey(key), value);
        if (slice.isOver(value?.length)) await slice.next();
      }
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
    await this.#lastOperation;
    await Promise.all([this.#closeDatabase(), this.#writeCountFile.flush()]);
  }

  #addChange(batch: LevelBatch, key: string, value: Uint8Array | undefined): void {
    this.#bytesSinceLogCheck += key.length + (value?.length ?? 0);
    if (value) {
      batch.put(key, appendChecksum(key, value));
      this.#compactor.countRecord(key.length + value.length);
    } else {
      batch.del(key);
      this.#compactor.countDeletion();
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
    if (this.#isClosed) return Promise.reject(storeError(`${this.#folder} is closed`));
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
    const [level, writes] = await this.#openDatabase(false);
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

  async #openDatabase(checkTables: boolean): Promise<[LevelDatabase, writes: number]> {
    const names = await listFolder(this.#path);
    if (!names.includes("CURRENT")) await makeFolder(this.#path);
    // LevelDB would treat the folder as a new database, and delete the tables as leftovers.
    if (!names.includes("CURRENT") && names.some((name) => /\.(ldb|log)$/.test(name))) {
      throw this.#damageError("its file CURRENT is missing");
    }
    const level = await waitForLevel(this.#path, LEVEL_OPTIONS);
    try {
      // LevelDB has just renamed a file to CURRENT, and does not sync the folder after that.
      await syncFolder(this.#path);
      const table = checkTables && (await findDamagedTable(this.#path));
      if (table) throw this.#damageError(`${table} does not match its checksums`);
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
    return new DamagedRecordError(message, remains);
  }

  #damageError(symptom: string): SlotyardError {
    return storeError(
      `${this.#path} is damaged: ${symptom}. Restore ${this.#folder} from a backup, ` +
        `or move it away to go on without its queues`,
    );
  }
}
