const MIN_TABLE_SIZE = 8;
/** Generated keys wrap around after this value, so that V8 keeps them as small integers. */
const MAX_GENERATED_KEY = 0x3fffffff;
/**
 * An empty table up to this size is not shrunk, so that a steady load does not keep resizing it.
 */
const MAX_KEPT_TABLE_SIZE = 4096;

/**
 * A map whose keys are request or attempt numbers, which count up and are mostly short-lived.
 *
 * A `Map` with that much churn keeps replacing its hash table, and each old table points to the
 * next. Once one table is in V8's old generation, every later table is promoted too, along with
 * everything it ever held. This class instead uses a key's low bits as an index into one array, and
 * only keys that collide go into a `Map`.
 */
export class NumberMap<T> {
  #keys = new Uint32Array(MIN_TABLE_SIZE);
  #values = new Array<T | undefined>(MIN_TABLE_SIZE).fill(undefined);
  readonly #collisions = new Map<number, T>();
  #size = 0;

  get size(): number {
    return this.#size;
  }

  /** Returns the first number after `last` that is not in use as a key. */
  freeAfter(last: number): number {
    let next = last;
    do next = (next + 1) & MAX_GENERATED_KEY;
    while (this.get(next) !== undefined);
    return next;
  }

  get(key: number): T | undefined {
    const at = key & (this.#keys.length - 1);
    const value = this.#keys[at] === key ? this.#values[at] : undefined;
    return value ?? (this.#collisions.size > 0 ? this.#collisions.get(key) : undefined);
  }

  /** Adds an entry. `key` must be an unsigned 32-bit integer that is not in the map yet. */
  add(key: number, value: T): void {
    if (++this.#size > this.#keys.length / 4) this.#resize(2 * this.#keys.length);
    this.#insert(key, value);
  }

  delete(key: number): void {
    const at = key & (this.#keys.length - 1);
    if (this.#keys[at] === key && this.#values[at] !== undefined) this.#values[at] = undefined;
    else if (!this.#collisions.delete(key)) return;
    if (--this.#size === 0 && this.#keys.length > MAX_KEPT_TABLE_SIZE) this.#resize(MIN_TABLE_SIZE);
  }

  /** A copy of the values, by ascending key. */
  values(): T[] {
    const keys = new Uint32Array(this.#size);
    let count = 0;
    for (const key of this.#collisions.keys()) keys[count++] = key;
    for (let at = 0; at < this.#keys.length; at++) {
      if (this.#values[at] !== undefined) keys[count++] = this.#keys[at];
    }
    keys.sort();
    const values = new Array<T>(count);
    for (let i = 0; i < count; i++) values[i] = this.get(keys[i]) as T;
    return values;
  }

  /** Empties the map, and returns its values by ascending key. */
  takeAll(): T[] {
    const values = this.values();
    this.#reset(MIN_TABLE_SIZE);
    this.#size = 0;
    return values;
  }

  #insert(key: number, value: T): void {
    const at = key & (this.#keys.length - 1);
    if (this.#values[at] !== undefined) return void this.#collisions.set(key, value);
    this.#keys[at] = key;
    this.#values[at] = value;
  }

  #resize(length: number): void {
    const [keys, values, collisions] = [this.#keys, this.#values, [...this.#collisions]];
    this.#reset(length);
    for (let at = 0; at < keys.length; at++) {
      const value = values[at];
      if (value !== undefined) this.#insert(keys[at], value);
    }
    for (const [key, value] of collisions) this.#insert(key, value);
  }

  #reset(length: number): void {
    this.#keys = new Uint32Array(length);
    this.#values = new Array<T | undefined>(length).fill(undefined);
    this.#collisions.clear();
  }
}

/** Returns the distance from one generated key to a later one, allowing for wrap-around. */
export function numbersBetween(from: number, to: number): number {
  return (to - from) & MAX_GENERATED_KEY;
}
