/**
 * Returns `items` with `item` at its end, which may be a new array. The first `push` to an array
 * makes room for 17 items, and that is wasteful where one item is the usual case.
 */
export function append<T>(items: T[], item: T): T[] {
  if (items.length === 0) return arrayOf(item);
  items.push(item);
  return items;
}

/**
 * Makes an array without a literal. V8 may allocate a literal in the old generation, where it keeps
 * its items alive.
 */
export function arrayOf<T extends unknown[]>(...items: T): T {
  return items;
}
