/**
 * Returns a function whose calls in one turn of the event loop share a single call of `runAll`.
 * `runAll` must resolve with one result for each item, in order.
 */
export function coalesce<Item, Result>(
  runAll: (items: Item[]) => Promise<readonly Result[]>,
): (item: Item) => Promise<Result> {
  let batch: { items: Item[]; results: Promise<readonly Result[]> } | undefined;
  return async (item) => {
    if (!batch) {
      const items: Item[] = [];
      const results = new Promise((resolve) => setImmediate(resolve)).then(() => {
        batch = undefined;
        return runAll(items);
      });
      batch = { items, results };
    }
    const index = batch.items.push(item) - 1;
    return (await batch.results)[index];
  };
}
