import { takeTurns } from "../support/take-turns.js";

const SPEED = new URL("speed.js", import.meta.url);

/** Returns each contender's nanoseconds for one push and one pop. A turn gives a median. */
export function compare(names, workload) {
  // A sample of a million items is long enough to warm up in, and to be steady.
  const [warmUp, rounds] = workload.count < 1_000_000 ? [2, 8] : [1, 2];
  return takeTurns(SPEED, names, { time: 20, ...workload }, { warmUp, rounds, check: true });
}
