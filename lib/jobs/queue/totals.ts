import type { Durations, QueueTotals } from "../../model/queue-info.js";

const HISTOGRAM_BOUNDS = [
  1, 5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000, 60_000, 600_000, 3_600_000,
];

export function emptyDurations(): Durations {
  return { bounds: HISTOGRAM_BOUNDS, counts: [...HISTOGRAM_BOUNDS, Infinity].fill(0), sum: 0 };
}

export function emptyTotals(): QueueTotals {
  const [waitTime, runTime] = [emptyDurations(), emptyDurations()];
  return { completed: 0, failed: 0, retried: 0, waitTime, runTime };
}

/** These are read off the wall clock, so a step back could make one negative. */
export function recordDuration(durations: Durations, ms: number): void {
  let bucket = 0;
  while (bucket < HISTOGRAM_BOUNDS.length && ms > HISTOGRAM_BOUNDS[bucket]) bucket++;
  durations.counts[bucket]++;
  if (ms > 0) durations.sum += ms;
}
