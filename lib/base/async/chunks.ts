/** Is like `Promise.all(items.map(map))`, with at most `size` calls of `map` under way at once. */
export async function mapInChunks<Item, Result>(
  items: readonly Item[],
  size: number,
  map: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = [];
  for (let at = 0; at < items.length; at += size)
    results.push(...(await Promise.all(items.slice(at, at + size).map((item) => map(item)))));
  return results;
}
