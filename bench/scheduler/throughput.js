// Times one contender, whenever the parent asks, in ns a task. It adds `batch` async tasks that do
// nothing and waits for them all, over and over, until `count` have run. With `mixed`, the process
// first uses the contender in other ways, so that its code is no longer monomorphic.
import assert from "node:assert/strict";
import { AsyncLocalStorage } from "node:async_hooks";
import { Bench } from "tinybench";
import { input } from "../support/isolate.js";
import { contenders } from "./contenders.js";
import { useInOtherWays } from "./other-uses.js";

const { name, count, batch = count, concurrency, time, withStorage, mixed } = input();
const storage = withStorage ? new AsyncLocalStorage() : undefined;

if (mixed) await useInOtherWays(name);
const { add, push, onIdle } = await contenders[name](concurrency, count);
let ran = 0;
const task = async () => ran++;
const priorities = Array.from({ length: batch }, (_, i) => Math.imul(i, 0x9e3779b1) >>> 29);

async function addRound() {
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

async function pushRound() {
  for (let done = 0; done < count; done += batch) {
    for (let i = 0; i < batch; i++) push(task, priorities[i]);
    await onIdle();
    assert.ok(ran === batch);
    ran = 0;
  }
}

async function sample() {
  const bench = new Bench({ time, iterations: 1, warmup: false, throws: true });
  bench.add(name, add ? addRound : pushRound, { async: true });
  const [{ result }] = await bench.run();
  // The mean is used, since the median would leave out the rounds that pay for a full garbage
  // collection.
  process.send((result.latency.mean * 1e6) / count);
}

process.on("message", () => (storage ? storage.run({}, sample) : sample()));
process.send("ready");
