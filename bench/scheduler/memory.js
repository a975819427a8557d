// Measures the bytes that one waiting task takes, including its promise but not its function.
import assert from "node:assert/strict";
import { setImmediate } from "node:timers/promises";
import { Scheduler } from "../../dist/scheduler/index.js";
import { input } from "../support/isolate.js";

const { count, task: taskOptions } = input();

async function bytesInUse() {
  for (let i = 0; i < 3; i++) {
    globalThis.gc();
    await setImmediate();
  }
  const { heapUsed, external } = process.memoryUsage();
  return heapUsed + external;
}

const scheduler = new Scheduler({ paused: true });
scheduler.lane("lane");
const task = async () => {};
const before = await bytesInUse();
for (let i = 0; i < count; i++) scheduler.add(task, { priority: i % 8, ...taskOptions });
const after = await bytesInUse();
assert.equal(scheduler.size, count);
process.send((after - before) / count);
