import type { Reserve } from "../../model/options/values.js";

/** How many slots there are, and who may use them. The values must have been checked. */
export interface SlotLimits {
  concurrency?: number | undefined;
  reserve?: Reserve | undefined;
  strictReserve?: boolean | undefined;
}

/**
 * Returns the index of the range that holds `priority`. Range 0 lies below the first of the
 * ascending `boundaries`, and each boundary begins a new range.
 */
export function rangeOf(boundaries: readonly number[], priority: number): number {
  let range = 0;
  while (range < boundaries.length && priority >= boundaries[range]) range++;
  return range;
}

/**
 * Counts the slots in use, and decides whether a priority may take one. `reserve` splits the
 * priorities into ranges and gives each some slots, and the lowest range gets the slots left over.
 * A range may use its own slots and those of every range below it. With `strictReserve`, it may use
 * only its own and those of the lowest range.
 */
export class SlotCounter {
  #concurrency = Infinity;
  #reserve: Reserve = {};
  #strictReserve = false;
  #boundaries: readonly number[] = [];
  /**
   * For each range, `#sizes` has the number of slots that it owns. `#used` has the number that its
   * items hold, including slots borrowed from other ranges.
   */
  #sizes: number[] = [];
  #used: number[] = [];
  #taken = 0;

  /** With no options there is no limit. */
  constructor(options: SlotLimits = {}) {
    this.configure(options, []);
  }

  get concurrency(): number {
    return this.#concurrency;
  }

  get reserve(): Reserve {
    return this.#reserve;
  }

  get strictReserve(): boolean {
    return this.#strictReserve;
  }

  /** The lowest priority of each range but the first, ascending. */
  get boundaries(): readonly number[] {
    return this.#boundaries;
  }

  get taken(): number {
    return this.#taken;
  }

  get isFull(): boolean {
    return this.#taken >= this.#concurrency;
  }

  /** The number of free slots, including reserved ones. */
  get free(): number {
    return Math.max(0, this.#concurrency - this.#taken);
  }

  /**
   * Changes the options given. `held` must list the priority of each slot that is taken, because
   * the ranges may change and are counted afresh. No slot is taken away: a range that is over its
   * limit gets no new slot until enough have been released.
   */
  configure(options: SlotLimits, held: Iterable<number>): void {
    this.#concurrency = options.concurrency ?? this.#concurrency;
    this.#reserve = options.reserve ?? this.#reserve;
    this.#strictReserve = options.strictReserve ?? this.#strictReserve;
    this.#boundaries = Object.keys(this.#reserve)
      .map(Number)
      .sort((a, b) => a - b);
    const reserved = this.#boundaries.map((priority) => this.#reserve[priority]);
    this.#sizes = [reserved.reduce((left, size) => left - size, this.#concurrency), ...reserved];
    this.#used = this.#sizes.map(() => 0);
    this.#taken = 0;
    for (const priority of held) this.acquire(priority);
  }

  canAcquire(priority: number): boolean {
    if (this.isFull) return false;
    if (this.#boundaries.length === 0) return true;
    const range = rangeOf(this.#boundaries, priority);
    return this.#strictReserve ? this.#fitsStrictly(range) : this.#fits(range);
  }

  /** Takes a slot, even if {@link canAcquire} would return false. */
  acquire(priority: number): void {
    this.#taken++;
    this.#used[rangeOf(this.#boundaries, priority)]++;
  }

  /** Gives back a slot that was taken with the same `priority`. */
  release(priority: number): void {
    this.#taken--;
    this.#used[rangeOf(this.#boundaries, priority)]--;
  }

  #fits(range: number): boolean {
    let spare = 0;
    for (let k = 0; k < this.#sizes.length; k++) {
      spare += this.#sizes[k] - this.#used[k];
      if (k >= range && spare <= 0) return false;
    }
    return true;
  }

  #fitsStrictly(range: number): boolean {
    if (range > 0 && this.#used[range] < this.#sizes[range]) return true;
    let spare = this.#sizes[0] - this.#used[0];
    for (let k = 1; k < this.#sizes.length; k++) {
      spare -= Math.max(0, this.#used[k] - this.#sizes[k]);
    }
    return spare > 0;
  }
}
