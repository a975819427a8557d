// LevelDB compacts when much is written, and a deletion is a very small write. Left to itself it
// keeps the room of a backlog that has been worked off, and takes more for the next.
import { ignore } from "../../base/async/deferred.js";
import type { LevelDatabase } from "./level.js";

const ALL_KEYS = ["", "\u{10ffff}"] as const;
/** Steady churn stays below this unaided. */
const MIN_COMPACTION_BYTES = 16 << 20;
const CHECK_EVERY_BYTES = 4 << 20;
/** On a nearly full disk, a partition is compacted each time that this much has changed. */
const RECLAIM_EVERY_BYTES = 256 << 10;

/** A compaction blocks one of Node's four I/O threads, so a process runs one at a time. */
let compactionQueue = Promise.resolve();

/** Compacts a database once about half of it is deleted records, which bounds the cost of each. */
export class Compactor {
  // Of all records seen, for their mean size: that of a deleted one is not known.
  #recordCount = 0;
  #recordBytes = 0;
  /** An estimate of the bytes that a compaction would free. */
  #garbageBytes = 0;
  /** The part of that which has come since the last look at the database's size. */
  #garbageSinceCheck = 0;
  /** The bytes of all records seen or deleted since the last {@link reclaim}. */
  #bytesSinceReclaim = 0;
  #isBusy = false;

  /** Whether a compaction is under way or waits its turn. Closing the database would wait for it. */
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

  /** Called when every record has been seen: the rest of the database is an earlier run's garbage. */
  async estimateGarbage(level: LevelDatabase): Promise<void> {
    this.#garbageBytes = Math.max(
      0,
      (await level.approximateSize(...ALL_KEYS)) - this.#recordBytes,
    );
    this.#garbageSinceCheck = this.#garbageBytes;
    this.#bytesSinceReclaim += this.#garbageBytes;
  }

  /** Compacts in the background if that is due. A failure will show in the next write. */
  scheduleIfDue(level: LevelDatabase): void {
    if (this.#isBusy || this.#garbageSinceCheck < CHECK_EVERY_BYTES) return;
    this.#isBusy = true;
    compactionQueue = compactionQueue.then(async () => {
      await this.#compactIfMostlyGarbage(level).catch(ignore);
      this.#isBusy = false;
      // The last of a backlog may have gone meanwhile, with no write to follow.
      this.scheduleIfDue(level);
    });
  }

  /** Compacts now, unless little has changed. The caller waits, so that it cannot outrun this. */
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
