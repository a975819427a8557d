const MIN_CELLS = 16;

/**
 * A hash table from a 32-bit hash to the rows that have it. It takes 11 to 21 bytes for each row,
 * all outside the V8 heap. A `Map` takes 30 bytes inside it and, with this much churn, keeps
 * finished jobs alive (see `NumberMap`).
 */
export class RowHashTable {
  /** The cells, for linear probing. Each has a hash and a row plus 1, which is 0 if it is empty. */
  #cells = new Int32Array(2 * MIN_CELLS);
  #size = 0;

  /** Makes room for `count` more rows, so that adding them causes no further resizing. */
  reserve(count: number): void {
    let cells = this.#cells.length / 2;
    while (this.#size + count > 0.75 * cells) cells *= 2;
    if (2 * cells > this.#cells.length) this.#resize(cells);
  }

  add(hash: number, row: number): void {
    if (8 * this.#size >= 3 * this.#cells.length) this.reserve(1);
    this.#size++;
    insert(this.#cells, hash, row + 1);
  }

  /** Returns the lowest row above `after` that has this hash, or -1. */
  find(hash: number, after = -1): number {
    const cells = this.#cells;
    const mask = cells.length - 1;
    let found = -1;
    for (let at = (hash << 1) & mask; cells[at + 1] !== 0; at = (at + 2) & mask) {
      const row = cells[at + 1] - 1;
      if (cells[at] === hash && row > after && (found < 0 || row < found)) found = row;
    }
    return found;
  }

  /** Replaces row `from` with `to`, if `from` was added with this hash. */
  renumber(hash: number, from: number, to: number): void {
    const at = this.#cellOf(hash, from);
    if (at >= 0) this.#cells[at + 1] = to + 1;
  }

  /** Removes a row, if it was added with this hash. */
  delete(hash: number, row: number): void {
    const cells = this.#cells;
    const mask = cells.length - 1;
    let hole = this.#cellOf(hash, row);
    if (hole < 0) return;
    // Each later cell of the run moves into the hole, unless that would put it before its home.
    for (let at = (hole + 2) & mask; cells[at + 1] !== 0; at = (at + 2) & mask) {
      if (((at - (cells[at] << 1)) & mask) < ((at - hole) & mask)) continue;
      cells[hole] = cells[at];
      cells[hole + 1] = cells[at + 1];
      hole = at;
    }
    cells[hole + 1] = 0;
    if (--this.#size < cells.length / 32 && cells.length > 4096) this.#resize(cells.length / 8);
  }

  #cellOf(hash: number, row: number): number {
    const cells = this.#cells;
    const mask = cells.length - 1;
    for (let at = (hash << 1) & mask; cells[at + 1] !== 0; at = (at + 2) & mask) {
      if (cells[at + 1] === row + 1) return at;
    }
    return -1;
  }

  #resize(count: number): void {
    const old = this.#cells;
    const cells = (this.#cells = new Int32Array(2 * count));
    for (let at = 0; at < old.length; at += 2) {
      if (old[at + 1] !== 0) insert(cells, old[at], old[at + 1]);
    }
  }
}

function insert(cells: Int32Array, hash: number, value: number): void {
  const mask = cells.length - 1;
  let at = (hash << 1) & mask;
  while (cells[at + 1] !== 0) at = (at + 2) & mask;
  cells[at] = hash;
  cells[at + 1] = value;
}

/** Returns the hash of a job's id or key. Stored index pages hold these, so it must not change. */
export function hashOf(text: string, seed: number): number {
  let hash = seed;
  for (let i = 0; i < text.length; i++) {
    hash = Math.imul(hash ^ text.charCodeAt(i), 0x9e3779b1);
    hash ^= hash >>> 15;
  }
  return hash;
}
