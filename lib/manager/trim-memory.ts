import { loadAddon } from "../base/addon.js";

const RSS_GROWTH_THRESHOLD = 32 * 1024 * 1024;

let baselineRss = 0;
/** The collector may not have freed all yet, so each growth gets a second trim. */
let hasJustGrown = false;

/**
 * Gives freed memory back to the system, if the process has grown by much since the last time.
 * Loading or writing a large backlog leaves about 100 MB of dead buffers with the allocator.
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
