import type { ManagedJob } from "../job/job.js";

// So that nobody can prepare ids that all clash.
const ID_HASH_SEED = crypto.getRandomValues(new Int32Array(1))[0];

/**
 * Finds an id's entry in a list of jobs that only grows, and in which a deleted job leaves a gap.
 * It takes 12 bytes a job outside the heap, where a `Map` takes 30 inside and, with this much churn,
 * keeps finished jobs alive (see `NumberMap`).
 */
export class IdHashTable {
  /** By entry. */
  readonly #hashes: Int32Array;
  /** Open addressing, at most half full. A place holds an entry plus 1. */
  readonly #cells: Int32Array;

  /** `capacity` is a power of two, and bounds the entries. */
  constructor(capacity: number) {
    this.#hashes = new Int32Array(capacity);
    this.#cells = new Int32Array(2 * capacity);
  }

  hashAt(entry: number): number {
    return this.#hashes[entry];
  }

  /** A larger index of the first `entries` jobs. */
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

  /** Of several jobs with this id, the latest. */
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
    // The place of a deleted namesake is taken over, or an id that is used again and again would
    // leave a long trail.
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
