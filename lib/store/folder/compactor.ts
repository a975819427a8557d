// LevelDB compacts only after many bytes have been written, and a deletion writes very few. Without
// our help it would keep the disk space of a drained backlog, and take more for the next.
import { ignore } from "../../base/async/deferred.js";
import type { LevelDatabase } from "./level.js";

const ALL_KEYS = ["", "\u{10ffff}"] as const;
/** A smaller database is not worth compacting. LevelDB alone keeps steady churn below this size. */
const MIN_COMPACTION_BYTES = 16 << 20;
/** The database's size is checked each time that about this much more garbage has built up. */
const CHECK_EVERY_BYTES = 4 << 20;
/** On a nearly full disk, a partition is compacted each time that this much has changed. */
const RECLAIM_EVERY_BYTES = 256 << 10;

/** A compaction blocks one of Node's four I/O threads, so a process runs one at a time. */
let compactionQueue = Promise.resolve();

/**
 * Compacts a database once about half of it is deleted records. Waiting that long keeps the cost of
 * compaction proportional to the deletions.
 */
export class Compactor {
  // These totals give the mean size of a record, which stands in for the size of a deleted one.
  #recordCount = 0;
  #recordBytes = 0;
  /** An estimate of the bytes that a compaction would free. */
  #garbageBytes = 0;
  /** The part of `#garbageBytes` that has built up since the database's size was last checked. */
  #garbageSinceCheck = 0;
  /** The bytes of all records that were loaded, written or deleted since the last `reclaim`. */
  #bytesSinceReclaim = 0;
  #isBusy = false;

  /**
   * Whether a background compaction is running or queued. Closing the database would wait for it.
   */
  get isBusy(): boolean {
    return this.#isBusy;
  }

  /** Counts a record that was loaded or written. */
  countRecord(bytes: number): void {
    this.#recordCount++;
    this.#recordBytes += bytes;
    this.#bytesSinceReclaim += bytes;
  }

  countDeletion(): void {
    const bytes = this.#recordBytes / Math.max(this.#recordCount, 1);
    this.#garbageBytes += bytes;
    this.#garbageSinceCheck += bytes;
    this.#bytesSinceReclaim += bytes;
  }

  /**
   * Counts all of the database beyond the loaded records as garbage from an earlier run. Call this
   * once every record has been loaded.
   */
  async estimateGarbage(level: LevelDatabase): Promise<void> {
    this.#garbageBytes = Math.max(
      0,
      (await level.approximateSize(...ALL_KEYS)) - this.#recordBytes,
    );
    this.#garbageSinceCheck = this.#garbageBytes;
    this.#bytesSinceReclaim += this.#garbageBytes;
  }

  /** Compacts in the background if that is due. A failure is left for the next write to report. */
  scheduleIfDue(level: LevelDatabase): void {
    if (this.#isBusy || this.#garbageSinceCheck < CHECK_EVERY_BYTES) return;
    this.#isBusy = true;
    compactionQueue = compactionQueue.then(async () => {
      await this.#compactIfMostlyGarbage(level).catch(ignore);
      this.#isBusy = false;
      // The rest of a backlog may have been deleted meanwhile, with no later write to call this.
      this.scheduleIfDue(level);
    });
  }

  /**
   * Compacts now, unless little has changed. The caller awaits this, so that its writes cannot fill
   * the disk faster than compaction frees it.
   */
  async reclaim(level: LevelDatabase): Promise<void> {
    if (this.#bytesSinceReclaim < RECLAIM_EVERY_BYTES) return;
    this.#bytesSinceReclaim = this.#garbageBytes = this.#garbageSinceCheck = 0;
    await (compactionQueue = compactionQueue.then(() =>
      level.compactRange(...ALL_KEYS).catch(ignore),
    ));
  }

  async #compactIfMostlyGarbage(level: LevelDatabase): Promise<void> {
    this.#garbageSinceCheck = 0;
    const size = await level.approximateSize(...ALL_KEYS);
    const due = size > MIN_COMPACTION_BYTES && this.#garbageBytes > size / 2;
    this.#garbageBytes = due ? 0 : Math.min(this.#garbageBytes, size);
    if (due) await level.compactRange(...ALL_KEYS);
  }
}
