// LevelDB needs room on the disk even to delete. If new jobs could take the last of it, no outcome
// could be stored, and the backlog that fills the disk could never be worked off.
import { statfs } from "node:fs/promises";
import { ignore } from "../../base/deferred.js";
import { StoreFullError } from "../failure.js";

const RESERVE_BYTES = 64 << 20;
/** On a small disk, the reserve is this part of its size. */
const RESERVE_SHARE = 1 / 4;
/** Other processes use the disk too, so a measurement is trusted only for this much, and this long. */
const TRUSTED_BYTES = 4 << 20;
const TRUSTED_MILLISECONDS = 1000;

/** Keeps new jobs and streams out of the last part of a disk. */
export class FreeSpace {
  readonly #folder: string;
  /** How many more bytes may be written before the disk is measured again. */
  #allowance = 0;
  #measuredAt = 0;

  constructor(folder: string) {
    this.#folder = folder;
  }

  /** Rejects with a `StoreFullError` if writing this many bytes would use the reserve. */
  async take(bytes: number): Promise<void> {
    const now = performance.now();
    if (bytes > this.#allowance || now - this.#measuredAt > TRUSTED_MILLISECONDS) {
      const disk = await statfs(this.#folder).catch(ignore);
      // Some file systems do not report their size, and there only a failed write can tell.
      const free = disk?.blocks ? disk.bavail * disk.bsize : Infinity;
      const reserve = disk ? Math.min(RESERVE_BYTES, disk.blocks * disk.bsize * RESERVE_SHARE) : 0;
      this.#measuredAt = now;
      this.#allowance = Math.min(free - reserve, bytes + TRUSTED_BYTES);
      if (bytes > this.#allowance) {
        throw new StoreFullError(
          `the disk of ${this.#folder} is too full for new jobs and streams: its last ` +
            `${Math.ceil(reserve / 2 ** 20)} MiB are kept for working the backlog off`,
        );
      }
    }
    this.#allowance -= bytes;
  }
}
