// A worker or a producer. Each message gives it a number of jobs, and it answers when it has handled or
// added that many. The message "done" asks the producer to wait until the database has every outcome.
import { setTimeout as sleep } from "node:timers/promises";
import { input } from "../support/isolate.js";
import { SYSTEMS } from "./systems.js";

const PADDING = "x".repeat(80);
const PRIORITIES = 8;
const SINGLE_CALLS_IN_FLIGHT = 1000;
const BULK_CALLS_IN_FLIGHT = 2;
const BULK_SIZE = 1000;

const { role, system, target, bulk } = input();
await (role === "worker" ? work() : produce());
process.send("ready");

async function work() {
  let [unseen, left] = [new Uint8Array(0), 0];
  process.on("message", (count) => {
    [unseen, left] = [new Uint8Array(count).fill(1), count];
    process.send("expecting");
  });
  await SYSTEMS[system].work(target, ({ n, padding }) => {
    if (unseen[n]-- !== 1 || padding !== PADDING) process.exit(1);
    if (--left === 0) process.send("handled");
  });
}

async function produce() {
  const { add, addAll, isDone } = await SYSTEMS[system].connect(target);
  process.on("message", async (count) => {
    let next = 0;
    const nextJob = () => ({ priority: next % PRIORITIES, data: { n: next++, padding: PADDING } });
    const keepAdding = async () => {
      while (next < count)
        await (bulk ? addAll(Array.from({ length: BULK_SIZE }, nextJob)) : add(nextJob()));
    };
    if (count === "done") while (!(await isDone())) await sleep(5);
    else
      await Promise.all(
        Array.from({ length: bulk ? BULK_CALLS_IN_FLIGHT : SINGLE_CALLS_IN_FLIGHT }, keepAdding),
      );
    process.send("answered");
  });
}
