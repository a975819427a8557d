const SMALLEST = 8;
/** An empty table no larger than this is kept, so that a steady load does not keep remaking it. */
const LARGEST_KEPT = 4096;

/**
 * A map from the numbers of requests or attempts, which count up and are mostly short-lived.
 *
 * A `Map` with that much churn keeps replacing its table, and each old table points to the next.
 * Once one is in V8's old generation, every later table and all that was ever in it follows. Here a
 * number's low bits are its place in one array, and only a clash goes to a `Map`.
 */
export class NumberMap<T> {
  #keys = new Uint32Array(SMALLEST);
  #values = new Array<T | undefined>(SMALLEST).fill(undefined);
  readonly #clashes = new Map<number, T>();
  #size = 0;

  get size(): number {
    return this.#size;
  }

  /** The first number after `last` that is not a key. It wraps while it is still a small integer. */
  freeAfter(last: number): number {
    let next = last;
    do next = (next + 1) & 0x3fffffff;
    while (this.get(next) !== undefined);
    return next;
  }

  get(key: number): T | undefined {
    const at = key & (this.#keys.length - 1);
    const value = this.#keys[at] === key ? this.#values[at] : undefined;
    return value ?? (this.#clashes.size > 0 ? this.#clashes.get(key) : undefined);
  }

  /** `key` must be an unsigned 32-bit number that is not yet a key. */
  add(key: number, value: T): void {
    if (++this.#size > this.#keys.length / 4) this.#resize(2 * this.#keys.length);
    this.#place(key, value);
  }

  delete(key: number): void {
    const at = key & (this.#keys.length - 1);
    if (this.#keys[at] === key && this.#values[at] !== undefined) this.#values[at] = undefined;
    else if (!this.#clashes.delete(key)) return;
    if (--this.#size === 0 && this.#keys.length > LARGEST_KEPT) this.#resize(SMALLEST);
  }

  /** A copy of the values, by ascending key. */
  values(): T[] {
    const entries = this.#entries().sort(([a], [b]) => a - b);
    return entries.map(([, value]) => value);
  }

  /** Empties it, and returns what {@link values} would have. */
  takeAll(): T[] {
    const values = this.values();
    this.#reset(SMALLEST);
    this.#size = 0;
    return values;
  }

  #place(key: number, value: T): void {
    const at = key & (this.#keys.length - 1);
    if (this.#values[at] !== undefined) return void this.#clashes.set(key, value);
    this.#keys[at] = key;
    this.#values[at] = value;
  }

  #entries(): [number, T][] {
    const entries = [...this.#clashes];
    this.#values.forEach((value, at) => {
      if (value !== undefined) entries.push([this.#keys[at], value]);
    });
    return entries;
  }

  #resize(length: number): void {
    const entries = this.#entries();
    this.#reset(length);
    for (const [key, value] of entries) this.#place(key, value);
  }

  #reset(length: number): void {
    this.#keys = new Uint32Array(length);
    this.#values = new Array<T | undefined>(length).fill(undefined);
    this.#clashes.clear();
  }
}
