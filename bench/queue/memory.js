// Measures the memory of one backend in one case: what the heap and its buffers hold.
import assert from "node:assert/strict";
import { setImmediate } from "node:timers/promises";
import { PriorityQueue } from "../../dist/queue/index.js";
import { input } from "../support/isolate.js";
import { makeItems } from "./items.js";

const { backend, measure, count, priorities = 8 } = input();

async function usage() {
  // Buffers are freed after a collection, not during it.
  for (let i = 0; i < 4; i++) {
    globalThis.gc();
    await setImmediate();
  }
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

const items = makeItems(count, priorities);
const queue = new PriorityQueue({ backend });
const fill = () => items.forEach((item) => queue.push(item, item.priority));
const queues = [];

const cases = {
  filled: fill,
  churned() {
    fill();
    for (let i = 0; i < 3 * count; i++) queue.push(queue.pop(), items[i % count].priority);
  },
  empty() {
    for (let i = 0; i < count; i++) queues.push(new PriorityQueue({ backend }));
  },
  emptied() {
    cases.empty();
    for (const each of queues) each.popMany(each.pushAll(items.slice(0, 10)).length);
  },
};

const before = await usage();
cases[measure]();
const after = await usage();

assert.equal(items.length, count);
assert.equal(queue.size, { filled: count, churned: count }[measure] ?? 0);
assert.ok(queues.every((each) => each.size === 0));
process.send(after - before);
