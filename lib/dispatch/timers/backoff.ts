import type { Backoff } from "../../model/options/values.js";

// Retries with no backoff follow each other without a turn of the event loop. Endless retries would
// then starve the timer or socket that could make them succeed, so one retry in this many waits 1
// ms.
const RETRIES_BETWEEN_YIELDS = 100;

/** The wait, in milliseconds, before the retry that follows failure number `failures`. */
export function backoffDelay(backoff: Backoff, failures: number, random: () => number): number {
  const minimum = failures % RETRIES_BETWEEN_YIELDS === 0 ? 1 : 0;
  if (typeof backoff === "number") return backoff || minimum;
  const { delay, factor = 2, max = Infinity, jitter = 0 } = backoff;
  if (delay === 0) return minimum;
  const beforeJitter = Math.min(delay * factor ** (failures - 1), max, Number.MAX_SAFE_INTEGER);
  return beforeJitter * (1 - jitter * random()) || minimum;
}

export function isSameBackoff(a: Backoff | undefined, b: Backoff | undefined): boolean {
  if (typeof a !== "object" || typeof b !== "object") return a === b;
  return a.delay === b.delay && a.factor === b.factor && a.max === b.max && a.jitter === b.jitter;
}
