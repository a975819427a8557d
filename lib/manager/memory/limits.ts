import { totalmem } from "node:os";
import { getHeapStatistics } from "node:v8";
import { resourceLimits } from "node:worker_threads";

export const MIB = 1024 * 1024;

/** V8 sizes its young generation at less than a tenth of the heap, unless a flag sets the size. */
const OLD_GENERATION_SHARE = 0.9;

/**
 * Returns how much long-lived data the JavaScript heap can hold. V8 reports only the sum of this
 * and of its young generation, which in a small heap can be the larger part.
 */
export function heapLimit(): number {
  const total = getHeapStatistics().heap_size_limit;
  const megabytes = sizeFlag("max-old-space-size") || resourceLimits.maxOldGenerationSizeMb;
  if (megabytes) return Math.min(total, megabytes * MIB);
  const young = 3 * sizeFlag("max-semi-space-size") * MIB;
  return young > 0 && young < total ? total - young : OLD_GENERATION_SHARE * total;
}

/** Returns the memory of this process's container, or that of the machine if it is less. */
export function machineMemory(): number {
  return Math.min(totalmem(), process.constrainedMemory() || Infinity);
}

/**
 * Returns the job cache's budget for a process that may use `processLimit` bytes. A larger cache
 * would make the memory guard refuse jobs that could have been paged out.
 */
export function defaultJobCacheBytes(processLimit: number): number {
  return Math.floor(Math.min(32 * MIB, heapLimit() / 16, processLimit / 16));
}

/** Returns the last value that this process was given for one of V8's flags, or 0. */
function sizeFlag(name: string): number {
  const options = [process.env.NODE_OPTIONS, ...process.execArgv].join(" ").replaceAll("_", "-");
  return Number([...options.matchAll(new RegExp(`-${name}=(\\d+)`, "g"))].at(-1)?.[1] ?? 0);
}
