import type { NameQuery } from "../../model/page-query.js";

/**
 * Goes through a set of names in sorted order, a page at a time. The names are sorted for the first
 * page and kept for the following ones, which may therefore lack a name that was added meanwhile.
 */
export class NamePager {
  readonly #allNames: () => Iterable<string>;
  /** The garbage collector may take this at any time, and the names are then sorted again. */
  #sorted: WeakRef<string[]> | undefined;

  constructor(allNames: () => Iterable<string>) {
    this.#allNames = allNames;
  }

  /** Yields the names that the query selects, including some that do not exist. */
  *select({ name, after }: NameQuery): Generator<string, void, undefined> {
    if (name !== undefined) return yield name;
    const kept = after === undefined ? undefined : this.#sorted?.deref();
    const names = kept ?? [...this.#allNames()].sort();
    this.#sorted = new WeakRef(names);
    let [low, high] = [0, names.length];
    while (after !== undefined && low < high) {
      const middle = (low + high) >>> 1;
      if (names[middle] <= after) low = middle + 1;
      else high = middle;
    }
    for (let at = low; at < names.length; at++) yield names[at];
  }
}
