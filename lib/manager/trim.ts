import { loadAddon } from "../base/addon.js";

const STEP = 32 * 1024 * 1024;

let lastSize = 0;

/**
 * Gives freed memory back to the system, if the process has grown by much since the last time.
 * Loading or writing a large backlog leaves about 100 MB of dead buffers with the allocator.
 */
export function trimMemoryIfGrown(): void {
  const size = process.memoryUsage.rss();
  lastSize = Math.min(lastSize, size);
  if (size < lastSize + STEP) return;
  const addon = loadAddon();
  if (!(addon instanceof Error)) addon.trimMemory();
  lastSize = process.memoryUsage.rss();
}
