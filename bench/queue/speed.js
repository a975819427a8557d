// Times one contender on one workload, whenever the parent asks, in ns for one push and one pop.
//
// The queue starts with `depth` items. Then `burst` items go in and as many come out, over and over,
// until `count` have. With `fresh`, each burst gets a new queue. With `constant`, the loop names a
// module's `const`, which lets V8 compile in the addresses of a heap's fixed arrays.
import { Bench } from "tinybench";
import { input } from "../support/isolate.js";
import { contenders, ours } from "./contenders.js";
import { checkOrder, makeItems } from "./items.js";

const { name, priorities, depth, burst, count, fresh, constant, time } = input();

const create = await contenders[name](priorities === "distinct" ? Float64Array : Int32Array);
const items = makeItems(depth + count, priorities);
const popped = items.slice();
const reused = create(depth + burst, items);

function fill() {
  for (let i = 0; i < depth; i++) reused.push(items[i]);
}

function run(given) {
  for (let start = 0; start < count; start += burst) {
    const queue = constant ? reused : fresh ? create(burst, items) : given;
    const end = start + burst;
    for (let i = start; i < end; i++) queue.push(items[depth + i]);
    for (let i = start; i < end; i++) popped[i] = queue.pop();
  }
}

function drain() {
  for (let i = count; i < count + depth; i++) popped[i] = reused.pop();
}

function sample() {
  const bench = new Bench({ time, iterations: 1, warmup: false, throws: true });
  bench.add(name, run.bind(null, reused), { async: false, beforeEach: fill, afterEach: drain });
  return (bench.runSync()[0].result.latency.p50 * 1e6) / count;
}

function check() {
  checkOrder(items, popped, { depth, burst, stable: ours.includes(name) });
  return "checked";
}

process.on("message", (request) => process.send({ sample, check }[request]()));
process.send("ready");
