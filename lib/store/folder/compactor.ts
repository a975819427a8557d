// LevelDB compacts when much is written, and a deletion is a very small write. Left to itself it
// keeps the room of a backlog that has been worked off, and takes more for the next.
import { ignore } from "../../base/async/deferred.js";
import type { Level } from "./level.js";

const ALL_KEYS = ["", "\u{10ffff}"] as const;
/** Steady churn stays below this unaided. */
const LEAST_BYTES = 16 << 20;
const LOOK_EVERY_BYTES = 4 << 20;
/** On a nearly full disk, a partition is compacted each time that this much has changed. */
const RECLAIM_EVERY_BYTES = 256 << 10;

/** A compaction blocks one of Node's four I/O threads, so a process runs one at a time. */
let compactions = Promise.resolve();

/** Compacts a database once about half of it is deleted records, which bounds the cost of each. */
export class Compactor {
  // Of all records seen, for their mean size: that of a deleted one is not known.
  #records = 0;
  #bytes = 0;
  /** An estimate of the bytes that a compaction would free. */
  #garbage = 0;
  /** The part of that which has come since the last look at the database's size. */
  #fresh = 0;
  /** The bytes of all records seen or deleted since the last {@link reclaim}. */
  #unreclaimed = 0;
  #looking = false;

  /** Whether a compaction is under way or waits its turn. Closing the database would wait for it. */
  get isBusy(): boolean {
    return this.#looking;
  }

  /** Counts a record that was loaded or written. */
  saw(bytes: number): void {
    this.#records++;
    this.#bytes += bytes;
    this.#unreclaimed += bytes;
  }

  deleted(): void {
    const bytes = this.#bytes / Math.max(this.#records, 1);
    this.#garbage += bytes;
    this.#fresh += bytes;
    this.#unreclaimed += bytes;
  }

  /** Called when every record has been seen: the rest of the database is an earlier run's garbage. */
  async loaded(level: Level): Promise<void> {
    this.#garbage = Math.max(0, (await level.approximateSize(...ALL_KEYS)) - this.#bytes);
    this.#fresh = this.#garbage;
    this.#unreclaimed += this.#garbage;
  }

  /** Compacts in the background if that is due. A failure will show in the next write. */
  consider(level: Level): void {
    if (this.#looking || this.#fresh < LOOK_EVERY_BYTES) return;
    this.#looking = true;
    compactions = compactions.then(async () => {
      await this.#look(level).catch(ignore);
      this.#looking = false;
      // The last of a backlog may have gone meanwhile, with no write to follow.
      this.consider(level);
    });
  }

  /** Compacts now, unless little has changed. The caller waits, so that it cannot outrun this. */
  async reclaim(level: Level): Promise<void> {
    if (this.#unreclaimed < RECLAIM_EVERY_BYTES) return;
    this.#unreclaimed = this.#garbage = this.#fresh = 0;
    await (compactions = compactions.then(() => level.compactRange(...ALL_KEYS).catch(ignore)));
  }

  async #look(level: Level): Promise<void> {
    this.#fresh = 0;
    const size = await level.approximateSize(...ALL_KEYS);
    const due = size > LEAST_BYTES && this.#garbage > size / 2;
    this.#garbage = due ? 0 : Math.min(this.#garbage, size);
    if (due) await level.compactRange(...ALL_KEYS);
  }
}
