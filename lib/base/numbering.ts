/** The number after `last` that is not a key of `taken`. It wraps while it is still a small integer. */
export function nextFree(last: number, taken: ReadonlyMap<number, unknown>): number {
  let next = last;
  do next = (next + 1) & 0x3fffffff;
  while (taken.has(next));
  return next;
}
