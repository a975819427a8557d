import assert from "node:assert/strict";
import FlatQueue from "flatqueue";

const EPOCH = 1_800_000_000_000;

/** The kinds of priority that are not small whole numbers, from a random fraction and an index. */
const KINDS = {
  distinct: (random) => random,
  "oldest first": (random, id) => -(EPOCH + id + random),
  "newest first": (random, id) => EPOCH + id + random,
  // Each item is due at some time in the next second, and the earliest comes out first.
  deadlines: (random, id) => -(EPOCH + id + 1000 * random),
  "8 fractions": (random) => Math.floor(random * 8) + 0.5,
};

/** Returns the smallest kind of typed array that can hold these `priorities`. */
export const arrayFor = (priorities) => (priorities in KINDS ? Float64Array : Int32Array);

/**
 * Makes the same random items for every contender. `priorities` is the number of different whole
 * priorities, or the name of another kind.
 */
export function makeItems(count, priorities) {
  let state = 1917;
  return Array.from({ length: count }, (_, id) => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    const random = (state >>> 0) / 2 ** 32;
    return { id, priority: KINDS[priorities]?.(random, id) ?? Math.floor(random * priorities) | 0 };
  });
}

/**
 * Replays a run, and throws unless each item came out once, after it went in, and when nothing more
 * urgent was waiting. A `stable` queue must also keep equals in order, which no heap does.
 */
export function checkOrder(items, popped, { depth, burst, stable }) {
  const waiting = new FlatQueue();
  const seen = new Uint8Array(items.length);
  const latest = new Map();
  let pushed = 0;
  popped.forEach(({ id, priority }, i) => {
    const due = Math.min(items.length, depth + i - (i % burst) + burst);
    for (; pushed < due; pushed++) waiting.push(pushed, -items[pushed].priority);
    assert.ok(id < pushed && seen[id]++ === 0, "an item came out twice, or too early");
    assert.ok(priority === items[waiting.pop()].priority, "an item came out before its turn");
    if (!stable) return;
    assert.ok(id > (latest.get(priority) ?? -1), "equal items came out in the wrong order");
    latest.set(priority, id);
  });
}
