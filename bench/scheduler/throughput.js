// Times one contender: adds `count` async tasks that do nothing, and awaits them all.
import assert from "node:assert/strict";
import { AsyncLocalStorage } from "node:async_hooks";
import { Bench } from "tinybench";
import { input } from "../support/isolate.js";
import { contenders } from "./contenders.js";

const { name, count, batch = count, concurrency, time, withStorage } = input();
if (withStorage) new AsyncLocalStorage().enterWith({});

const add = await contenders[name](concurrency, count);
let ran = 0;
const task = async () => ran++;
const priorities = Array.from({ length: batch }, (_, i) => Math.imul(i, 0x9e3779b1) >>> 29);

async function round() {
  for (let done = 0; done < count; done += batch) {
    const promises = new Array(batch);
    for (let i = 0; i < batch; i++) promises[i] = add(task, priorities[i]);
    const results = await Promise.all(promises);
    // Each task ran once, and each promise got its own task's result.
    let sum = 0;
    for (let i = 0; i < batch; i++) sum += results[i];
    assert.ok(ran === batch && sum === (batch * (batch - 1)) / 2);
    ran = 0;
  }
}

const bench = new Bench({
  time,
  iterations: 1,
  warmupTime: time,
  warmupIterations: 1,
  throws: true,
});
bench.add(name, round, { async: true });
const [{ result }] = await bench.run();
// The mean is used, since the median would leave out the rounds that pay for a full garbage
// collection.
process.send((result.latency.mean * 1e6) / count);
