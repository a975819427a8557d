import type { ManagedJob } from "../job/job.js";

// The seed is random so that a peer cannot prepare ids whose hashes all collide.
const ID_HASH_SEED = crypto.getRandomValues(new Int32Array(1))[0];

/**
 * A hash table from a job's id to its entry, which is its index in an append-only array of jobs. A
 * deleted job leaves a gap in that array. The table takes 12 bytes per job outside the V8 heap. A
 * `Map` takes 30 bytes inside it and, with this much churn, keeps finished jobs alive (see
 * `NumberMap`).
 */
export class IdHashTable {
  /** The hash of each entry's id. */
  readonly #hashes: Int32Array;
  /** The open-addressed table, at most half full. A cell holds an entry plus 1, or 0 if empty. */
  readonly #cells: Int32Array;

  /** `capacity` is the largest number of entries, and must be a power of two. */
  constructor(capacity: number) {
    this.#hashes = new Int32Array(capacity);
    this.#cells = new Int32Array(2 * capacity);
  }

  hashAt(entry: number): number {
    return this.#hashes[entry];
  }

  /** Returns a larger table that indexes the first `entries` elements of `jobs`. */
  grownTo(
    capacity: number,
    entries: number,
    jobs: readonly (ManagedJob | undefined)[],
  ): IdHashTable {
    const table = new IdHashTable(capacity);
    for (let entry = 0; entry < entries; entry++) {
      if (jobs[entry] !== undefined) table.add(entry, this.#hashes[entry], jobs);
    }
    return table;
  }

  /** Returns the job with this id. If several jobs have it, the latest is returned. */
  find(id: string, jobs: readonly (ManagedJob | undefined)[]): ManagedJob | undefined {
    const hash = hashOf(id);
    const mask = this.#cells.length - 1;
    let found: ManagedJob | undefined;
    for (let at = hash & mask, entry; (entry = this.#cells[at] - 1) >= 0; at = (at + 1) & mask) {
      const job = this.#hashes[entry] === hash ? jobs[entry] : undefined;
      if (job?.givenId === id && !(found && found.viewIndex > entry)) found = job;
    }
    return found;
  }

  add(entry: number, hash: number, jobs: readonly (ManagedJob | undefined)[]): void {
    const mask = this.#cells.length - 1;
    let at = hash & mask;
    // The cell of a deleted job with the same hash is reused. Otherwise an id that is added again
    // and again would build up a long probe sequence.
    for (let other; (other = this.#cells[at] - 1) >= 0; at = (at + 1) & mask) {
      if (this.#hashes[other] === hash && !jobs[other]) break;
    }
    this.#hashes[entry] = hash;
    this.#cells[at] = entry + 1;
  }
}

export function hashOf(id: string): number {
  let hash = ID_HASH_SEED;
  for (let i = 0; i < id.length; i++) {
    hash = Math.imul(hash ^ id.charCodeAt(i), 0x9e3779b1);
    hash ^= hash >>> 15;
  }
  return hash;
}
