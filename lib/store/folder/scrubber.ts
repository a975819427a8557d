import { setTimeout as sleep } from "node:timers/promises";

/** The bytes of tables that a process verifies before it serves them. This takes about 10 ms. */
const STARTUP_BYTES = 8 << 20;
/** After each table, the scrubber rests for this multiple of the time that the table took. */
const REST_FACTOR = 2;
const MAX_REST = 100;

/** One partition's unverified tables. */
export interface ScrubTarget {
  /** Verifies one more table, and resolves with false if none is left. It must not reject. */
  verifyNext(): Promise<boolean>;
}

/** Verifies the tables of all of a store's partitions in the background, one at a time. */
export class Scrubber {
  readonly #targets = new Set<ScrubTarget>();
  #startupBytesLeft = STARTUP_BYTES;

  /** Returns true, and accounts for it, if a table of this size can be verified during startup. */
  tryVerifyAtStartup(bytes: number): boolean {
    if (bytes > this.#startupBytesLeft) return false;
    this.#startupBytesLeft -= bytes;
    return true;
  }

  add(target: ScrubTarget): void {
    const isIdle = this.#targets.size === 0;
    this.#targets.add(target);
    if (isIdle) void this.#run();
  }

  async #run(): Promise<void> {
    while (this.#targets.size > 0) {
      for (const target of this.#targets) {
        const startedAt = performance.now();
        const hasMore = await target.verifyNext();
        const rest = Math.min(REST_FACTOR * (performance.now() - startedAt), MAX_REST);
        if (hasMore) await sleep(rest, undefined, { ref: false });
        else this.#targets.delete(target);
      }
    }
  }
}
