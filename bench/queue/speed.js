// Times one contender on one workload, whenever the parent asks, in ns for one push and one pop.
//
// The queue starts with `depth` items. Then `burst` items go in and as many come out, over and over,
// until `count` have. With `fresh`, each burst gets a new queue. With `constant`, the loop names a
// module's `const`, which lets V8 compile in the addresses of a heap's fixed arrays. With
// `bulk`, slotyard moves each burst with one `pushAll` and one `popMany`. With `mixed`, the process
// first uses other queues in other ways, so that the contender's code is no longer monomorphic.
import { Bench } from "tinybench";
import { input } from "../support/isolate.js";
import { contenders, ours } from "./contenders.js";
import { arrayFor, checkOrder, makeItems } from "./items.js";
import { useInOtherWays } from "./other-uses.js";

const { name, priorities, depth, burst, count, fresh, constant, bulk, mixed, time } = input();

if (mixed) await useInOtherWays(name);
const create = await contenders[name](arrayFor(priorities));
const items = makeItems(depth + count, priorities);
const popped = items.slice();
let poppedInBulk;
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

const usesBulk = bulk && ours.includes(name);
const priorityArray = usesBulk && arrayFor(priorities).from(items, (item) => item.priority);

/** Like `run`, for one burst of all the items. */
function runInBulk({ queue }) {
  queue.pushAll(items, priorityArray);
  poppedInBulk = queue.popMany(count);
}

function drain() {
  for (let i = count; i < count + depth; i++) popped[i] = reused.pop();
}

function sample() {
  const bench = new Bench({ time, iterations: 1, warmup: false, throws: true });
  const work = (usesBulk ? runInBulk : run).bind(null, reused);
  bench.add(name, work, { async: false, beforeEach: fill, afterEach: drain });
  return (bench.runSync()[0].result.latency.p50 * 1e6) / count;
}

function check() {
  checkOrder(items, poppedInBulk ?? popped, { depth, burst, stable: ours.includes(name) });
  return "checked";
}

process.on("message", (request) => process.send({ sample, check }[request]()));
process.send("ready");
