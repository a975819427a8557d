// When a queue calls the addon, and what the addon does with arguments that it cannot trust.
import { PriorityQueue } from "slotyard/queue";
import { afterEach, describe, expect, it } from "vitest";
import { loadAddon } from "../../dist/base/addon.js";

const addon = loadAddon();
const functions = addon.queue;
const COUNT = 100_000;
const values = Array.from({ length: COUNT }, (_, i) => i);

afterEach(() => (addon.queue = functions));

/** Returns a native queue, and an object whose `calls` counts the queue's calls into the addon. */
function countingQueue() {
  const counter = { calls: 0 };
  const counted =
    (fn) =>
    (...args) => (counter.calls++, fn(...args));
  addon.queue = Object.fromEntries(Object.entries(functions).map(([k, fn]) => [k, counted(fn)]));
  return [new PriorityQueue(), counter];
}

it.each([
  ["whole", Int32Array.from(values, (i) => (i * 7919) % 256)],
  ["distinct", Float64Array.from(values, Math.sin)],
])("calls it once for each few thousand items in bulk, with %s priorities", (_, priorities) => {
  const [queue, counter] = countingQueue();
  const handles = queue.pushAll(values, priorities);
  expect(handles.map((handle) => queue.priorityOf(handle))).toEqual([...priorities]);
  expect(queue.popMany(COUNT)).toEqual(values.toSorted((a, b) => priorities[b] - priorities[a]));
  expect(counter.calls).toBeGreaterThan(0);
  expect(counter.calls).toBeLessThan((2 * COUNT) / 3000);
});

it.each([
  ["small whole priorities", COUNT, (i) => (i % 1000) - 500],
  ["any priorities in a queue of 63 items", 63, Math.sin],
])("does not call it to push and pop with %s", (_, count, priorityOf) => {
  const [queue, counter] = countingQueue();
  for (let i = 0; i < count; i++) queue.push(i, priorityOf(i));
  for (let i = 0; i < 1000; i++) queue.push(queue.pop(), priorityOf(i));
  while (queue.size > 0) queue.pop();
  expect(counter.calls).toBe(0);
});

describe("the addon refuses", () => {
  const heapWith = (...bounds) => new Float64Array(Int32Array.of(...bounds, 0, 0, 0, 0).buffer);
  const pairs = new Float64Array(2);
  const appendWith = (changes) =>
    functions.appendToBuckets(
      ...Object.values({
        table: new Int32Array(36),
        chunks: new Int32Array(2),
        handles: new Uint32Array(16),
        lowestPriority: 0,
        firstHandle: 1,
        priorities: new Float64Array(1),
        cells: new Int32Array(1),
        count: 1,
        ...changes,
      }),
    );

  it("nothing in the calls on which the cases below are based", () => {
    expect([functions.takeFromHeap(heapWith(1, 1, 1, 2), pairs, 1), appendWith({})]).toEqual([
      1, 1,
    ]);
  });

  it.each([
    ["no arguments", () => functions.takeFromHeap()],
    ["an empty heap array", () => functions.takeFromHeap(new Float64Array(0), pairs, 1)],
    ["bounds beyond the heap", () => functions.takeFromHeap(heapWith(1, 1, 1, 3), pairs, 1)],
    ["bounds out of order", () => functions.takeFromHeap(heapWith(2, 1, 1, 2), pairs, 1)],
    ["more pairs than fit", () => functions.takeFromHeap(heapWith(1, 1, 1, 2), pairs, 2)],
    ["a negative count", () => appendWith({ count: -1 })],
    ["more items than cells", () => appendWith({ cells: new Int32Array(0) })],
    ["a table with no header", () => appendWith({ table: new Int32Array(8) })],
    ["too few handles", () => appendWith({ handles: new Uint32Array(15) })],
    ["an array of another type", () => appendWith({ priorities: new Float32Array(2) })],
  ])("%s", (_, call) => {
    expect(call).toThrow(new TypeError("the queue's addon got bad arguments"));
  });
});
