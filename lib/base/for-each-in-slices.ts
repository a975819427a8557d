/** How long a loop may keep the event loop before other work gets a turn, in milliseconds. */
const SLICE_TIME = 5;

/**
 * Calls `visit` with each item in order, and lets the event loop run whenever that has taken long.
 * If `visit` returns a promise, the next item waits for it.
 */
export async function forEachInSlices<T>(
  items: Iterable<T>,
  visit: (item: T, index: number) => unknown,
): Promise<void> {
  let index = 0;
  let deadline = performance.now() + SLICE_TIME;
  for (const item of items) {
    const visited = visit(item, index++);
    if (visited instanceof Promise) await visited;
    if (performance.now() < deadline) continue;
    await new Promise((resolve) => setImmediate(resolve));
    deadline = performance.now() + SLICE_TIME;
  }
}
