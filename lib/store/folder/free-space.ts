// LevelDB needs disk space even to delete. If new jobs could use the last of the space, no outcome
// could be stored, and the backlog that fills the disk could never be drained.
import { stat, statfs } from "node:fs/promises";
import { join } from "node:path";
import { ignore } from "../../base/async/deferred.js";
import { StoreFullError } from "../failure.js";
import { listFolder } from "../files.js";
import { partitionsFolder, pathsIn } from "./paths.js";

/**
 * The size of the reserve as a multiple of the size of the records. Storing an outcome rewrites the
 * job's whole record, first to LevelDB's log and then to a table, before the old record is freed.
 */
export const RESERVE_FACTOR = 2;
const MIN_RESERVE = 2 << 20;
const MAX_RESERVE = 256 << 20;
/**
 * Other processes use the disk too, so it is measured again after this many bytes, or after
 * `MAX_MEASUREMENT_AGE` milliseconds.
 */
const MEASURE_EVERY_BYTES = 4 << 20;
const MAX_MEASUREMENT_AGE = 1000;

/** Tracks a disk's free space, so that new jobs and streams cannot use its reserve. */
export class FreeSpaceTracker {
  readonly #folder: string;
  /** The number of bytes that may still be allocated before the disk is measured again. */
  #allowance = 0;
  #measuredAt = 0;
  /** The measurement under way, which all partitions share. */
  #measurement: Promise<number> | undefined;

  constructor(folder: string) {
    this.#folder = folder;
  }

  /** Accounts for bytes about to be written. Resolves with false if they would use the reserve. */
  async tryAllocate(bytes: number): Promise<boolean> {
    const now = performance.now();
    if (bytes > this.#allowance || now - this.#measuredAt > MAX_MEASUREMENT_AGE) {
      this.#measurement ??= this.#spareBytes().finally(() => (this.#measurement = undefined));
      this.#allowance = Math.min(await this.#measurement, bytes + MEASURE_EVERY_BYTES);
      this.#measuredAt = now;
    }
    if (bytes > this.#allowance) return false;
    this.#allowance -= bytes;
    return true;
  }

  /** Returns the error for a new job or stream that would use the reserve. */
  fullError(): StoreFullError {
    return new StoreFullError(
      `the disk of ${this.#folder} is too full for new jobs and streams: ` +
        `what is left is kept for storing the outcomes of the jobs that it has`,
    );
  }

  async #spareBytes(): Promise<number> {
    const disk = await statfs(this.#folder).catch(ignore);
    // Some file systems do not report their size. On them, only a failed write shows a full disk.
    const free = disk?.blocks ? disk.bavail * disk.bsize : Infinity;
    return free - (free > 2 * MAX_RESERVE ? MAX_RESERVE : await this.#reserveBytes());
  }

  async #reserveBytes(): Promise<number> {
    const partitions = partitionsFolder(this.#folder);
    const list = (folder: string) => listFolder(folder).catch((): string[] => []);
    let reserve = MIN_RESERVE;
    for (const partition of await list(partitions)) {
      const records = pathsIn(this.#folder, join(partitions, partition)).records;
      for (const name of await list(records)) {
        const file = await stat(join(records, name)).catch(ignore);
        reserve += RESERVE_FACTOR * (file?.size ?? 0);
        if (reserve >= MAX_RESERVE) return MAX_RESERVE;
      }
    }
    return reserve;
  }
}
