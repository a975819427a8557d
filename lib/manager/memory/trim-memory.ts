import { loadAddon } from "../../base/addon.js";

const RSS_GROWTH_THRESHOLD = 32 * 1024 * 1024;

let baselineRss = 0;
/** Whether the last call saw growth. A second trim follows, since collection may lag behind. */
let hasJustGrown = false;

/**
 * Returns freed memory to the system if the process has grown by `RSS_GROWTH_THRESHOLD` since the
 * last trim. Loading or writing a large backlog leaves the allocator holding about 100 MB of freed
 * buffers.
 */
export function trimMemoryIfGrown(): void {
  const size = process.memoryUsage.rss();
  baselineRss = Math.min(baselineRss, size);
  const hasGrown = size >= baselineRss + RSS_GROWTH_THRESHOLD;
  if (!hasGrown && !hasJustGrown) return;
  hasJustGrown = hasGrown;
  const addon = loadAddon();
  if (!(addon instanceof Error)) addon.trimMemory();
  baselineRss = process.memoryUsage.rss();
}
