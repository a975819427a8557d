// LevelDB compacts only after many bytes have been written, and a deletion writes very few. Without
// our help it would keep the disk space of a drained backlog, and take more for the next.
import { setTimeout as sleep } from "node:timers/promises";
import { ignore } from "../../base/async/deferred.js";
import { isOnDemandKey } from "../identifiers.js";
import type { StoreChange } from "../store.js";
import { CounterFile } from "./counter-file.js";
import { BOUNDARY_KEY } from "./keys.js";
import type { LevelDatabase } from "./level.js";
import { toTextKey } from "./leveldb/entry.js";
import { readManifest } from "./leveldb/manifest.js";
import type { PartitionPaths } from "./paths.js";

const LAST_KEY = "\u{10ffff}";
/** A smaller database is not worth compacting. LevelDB alone keeps steady churn below this size. */
const MIN_COMPACTION_BYTES = 16 << 20;
/** The database's size is checked each time that about this much more garbage has built up. */
const CHECK_EVERY_BYTES = 4 << 20;
/** Closing the database waits for a compaction, so a large one is done in steps of this size. */
const STEP_BYTES = 64 << 20;
/**
 * A step ends only once LevelDB's level 0 is empty, and its other levels are not compacted until
 * then. A steady flow of writes would keep it going for ever, at an ever greater cost. Writes
 * therefore wait for a step once they have added this much since it began.
 */
const MAX_BYTES_DURING_STEP = 6 << 20;
/**
 * On a nearly full disk, a partition is compacted each time that this share of it has changed, within
 * these bounds. Each such compaction rewrites some tables that hold mostly live records.
 */
const RECLAIM_SHARE = 1 / 64;
const MIN_RECLAIM_BYTES = 256 << 10;
const MAX_RECLAIM_BYTES = 16 << 20;

/** A compaction blocks one of Node's four I/O threads, so a process runs one at a time. */
let compactionQueue = Promise.resolve();

/**
 * Compacts a database once about half of it is deleted records. Waiting that long keeps the cost of
 * compaction proportional to the deletions.
 */
export class Compactor {
  readonly #path: string;
  /** Keeps `#garbageBytes` over a restart, since a load sees too few records to estimate it. */
  readonly #garbageFile: CounterFile;
  /** These totals give the mean size of each kind of record, which stands in for a deleted one. */
  readonly #totalsByKind = new Map<number, { count: number; bytes: number }>();
  /** An estimate of the bytes that a compaction would free. */
  #garbageBytes = 0;
  #savedGarbageBytes = 0;
  /** The part of `#garbageBytes` that has built up since the database's size was last checked. */
  #garbageSinceCheck = 0;
  /** The bytes of all records that were loaded, written or deleted since the last `reclaim`. */
  #bytesSinceReclaim = 0;
  #isBusy = false;
  /** The step in progress, and the bytes that have been written since it began. */
  #step: { readonly done: Promise<void>; bytes: number } | undefined;

  constructor(paths: PartitionPaths) {
    this.#path = paths.records;
    this.#garbageFile = new CounterFile(paths.garbage);
  }

  /** Whether a background compaction is running or queued. Closing the database would end it. */
  get isBusy(): boolean {
    return this.#isBusy;
  }

  /** Counts a write of `bytes` that is about to begin. It must wait for any promise returned. */
  admitWrite(bytes: number): Promise<void> | undefined {
    const step = this.#step;
    return step && (step.bytes += bytes) > MAX_BYTES_DURING_STEP ? step.done : undefined;
  }

  /** Counts a record that was loaded or written. */
  countRecord(key: string, value: Uint8Array): void {
    this.countRead(key, value);
    this.#bytesSinceReclaim += key.length + value.length;
  }

  countRead(key: string, value: Uint8Array): void {
    let totals = this.#totalsByKind.get(kindOf(key));
    if (!totals) this.#totalsByKind.set(kindOf(key), (totals = { count: 0, bytes: 0 }));
    totals.count++;
    totals.bytes += key.length + value.length;
  }

  countDeletion(key: string): void {
    const totals = this.#totalsByKind.get(kindOf(key));
    const bytes = totals ? totals.bytes / totals.count : key.length;
    this.#garbageBytes += bytes;
    this.#garbageSinceCheck += bytes;
    this.#bytesSinceReclaim += bytes;
  }

  /** Returns a deleted key of each kind whose size is unknown. The caller should read them first. */
  keysToSample(changes: readonly StoreChange[]): string[] {
    const keyByKind = new Map<number, string>();
    for (const [key, value] of changes) {
      if (value || !isOnDemandKey(key) || this.#totalsByKind.has(kindOf(key))) continue;
      keyByKind.set(kindOf(key), key);
    }
    return [...keyByKind.values()];
  }

  /** Estimates the garbage from earlier runs, after a load that yielded `loadedBytes`. */
  async estimateGarbage(level: LevelDatabase, loadedBytes: number): Promise<void> {
    const unexplained = (await level.approximateSize("", BOUNDARY_KEY)) - loadedBytes;
    this.#savedGarbageBytes = await this.#garbageFile.read();
    this.#garbageSinceCheck = this.#garbageBytes = Math.max(unexplained, this.#savedGarbageBytes);
    this.#bytesSinceReclaim += this.#garbageBytes;
  }

  /** Compacts in the background if that is due. A failure is left for the next write to report. */
  scheduleIfDue(level: LevelDatabase): void {
    if (this.#isBusy || this.#garbageSinceCheck < CHECK_EVERY_BYTES) return;
    this.#isBusy = true;
    void this.#compactIfMostlyGarbage(level)
      .catch(ignore)
      .then(() => {
        this.#isBusy = false;
        // The rest of a backlog may have been deleted meanwhile, with no later write to call this.
        if (level.status === "open") this.scheduleIfDue(level);
      });
  }

  /**
   * Compacts now, unless little has changed. The caller awaits this, so that its writes cannot fill
   * the disk faster than compaction frees it.
   */
  async reclaim(level: LevelDatabase): Promise<void> {
    if (this.#bytesSinceReclaim < MIN_RECLAIM_BYTES) return;
    const share = RECLAIM_SHARE * (await level.approximateSize("", LAST_KEY));
    if (this.#bytesSinceReclaim < Math.min(share, MAX_RECLAIM_BYTES)) return;
    this.#bytesSinceReclaim = this.#garbageSinceCheck = 0;
    await this.#compact(level, [LAST_KEY]).catch(ignore);
  }

  close(): Promise<void> {
    return this.#garbageFile.flush();
  }

  async #compactIfMostlyGarbage(level: LevelDatabase): Promise<void> {
    this.#garbageSinceCheck = 0;
    const size = await level.approximateSize("", LAST_KEY);
    this.#garbageBytes = Math.min(this.#garbageBytes, size);
    if (size <= MIN_COMPACTION_BYTES) return;
    this.#saveGarbage(level);
    if (this.#garbageBytes > size / 2) await this.#compact(level, await this.#stepEnds());
  }

  async #compact(level: LevelDatabase, stepEnds: readonly string[]): Promise<void> {
    const freedBytes = this.#garbageBytes;
    for (const [i, end] of stepEnds.entries()) {
      const step = compactionQueue.then(() => this.#runStep(level, stepEnds[i - 1] ?? "", end));
      compactionQueue = step.then(ignore, ignore);
      const duration = await step;
      // LevelDB needs time between steps for the compactions that it has put off.
      if (i + 1 < stepEnds.length) await sleep(duration, undefined, { ref: false });
    }
    this.#garbageBytes = Math.max(0, this.#garbageBytes - freedBytes);
    if (this.#savedGarbageBytes > 0) this.#saveGarbage(level);
  }

  /** Resolves with the milliseconds that the step took. */
  async #runStep(level: LevelDatabase, start: string, end: string): Promise<number> {
    const startedAt = performance.now();
    const compacting = level.compactRange(start, end);
    this.#step = { done: compacting.catch(ignore), bytes: 0 };
    await compacting.finally(() => (this.#step = undefined));
    return performance.now() - startedAt;
  }

  /** Returns the keys that divide the database into steps of about `STEP_BYTES`. */
  async #stepEnds(): Promise<string[]> {
    const manifest = await readManifest(this.#path);
    const tables = "tables" in manifest ? manifest.tables : [];
    const ends: string[] = [];
    let bytes = 0;
    for (const { last, size } of tables.toSorted((a, b) => (a.last < b.last ? -1 : 1))) {
      bytes += size;
      if (bytes > STEP_BYTES * (ends.length + 1)) ends.push(toTextKey(last));
    }
    return [...ends, LAST_KEY];
  }

  #saveGarbage(level: LevelDatabase): void {
    if (level.status !== "open") return;
    this.#garbageFile.set((this.#savedGarbageBytes = Math.round(this.#garbageBytes)));
  }
}

/** A record's kind is the first character of its key, or the second if it is read on demand. */
function kindOf(key: string): number {
  return isOnDemandKey(key) ? -key.charCodeAt(1) : key.charCodeAt(0);
}
