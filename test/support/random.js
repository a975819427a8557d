import { randomInt } from "node:crypto";

/** A seeded random generator. The same seed repeats the same choices. */
export class Random {
  #state;

  constructor(seed) {
    this.#state = seed >>> 0;
  }

  /** A whole number from 0 to `bound - 1`. */
  below(bound) {
    this.#state = (this.#state + 0x9e3779b9) >>> 0;
    let mixed = Math.imul(this.#state ^ (this.#state >>> 16), 0x85ebca6b);
    mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
    return Math.floor((((mixed ^ (mixed >>> 16)) >>> 0) / 2 ** 32) * bound);
  }

  oneIn(count) {
    return this.below(count) === 0;
  }

  pick(items) {
    return items[this.below(items.length)];
  }

  shuffled(items) {
    const left = [...items];
    return items.map(() => left.splice(this.below(left.length), 1)[0]);
  }

  bytes(length) {
    return Buffer.from(Array.from({ length }, () => this.below(256)));
  }

  /** Returns a separate generator, so that one user's timing does not change another's choices. */
  fork() {
    return new Random(this.below(2 ** 32));
  }
}

const { SEED, FUZZ_RUNS } = process.env;

/**
 * The seed is SEED if that is set. Otherwise it is fixed for an ordinary run, and random for a run
 * with FUZZ_RUNS.
 */
export const seed = Number(SEED ?? (FUZZ_RUNS ? randomInt(2 ** 32) : 1917));

/** How many cases a property tries: FUZZ_RUNS if it is set. */
export const runs = (usually) => Number(FUZZ_RUNS ?? usually);
