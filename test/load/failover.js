// node test/load/failover.js [rounds]
// With default settings, how long the queues of a killed or frozen manager go unserved.
import { setTimeout as sleep } from "node:timers/promises";
import { Client, Worker } from "slotyard";
import { DIRECT, ManagerProcess } from "../faults/processes.js";
import { QUEUES } from "../faults/workload.js";
import { DURABLE, startRedis } from "../support/redis.js";
import { borrowing, check, timed } from "./program.js";

const TARGET = 10_000;
const SETTLING = 3000;
const FAULTS = {
  closed: (manager) => manager.end("SIGTERM"),
  killed: (manager) => manager.end(),
  frozen: (manager) => manager.freeze(),
};

/** The longest wait for a job, over peers that were connected before the fault and ones that come after. */
async function measure(fault, folder, closing) {
  const store = closing(await startRedis(DURABLE)).url;
  const start = () => closing(new ManagerProcess(folder, { store })).start(DIRECT);
  const managers = await Promise.all([start(), start(), start()]);
  const url = managers.map(({ ownUrl }) => ownUrl);
  for (const name of QUEUES) await closing(new Worker(name, () => {}, { url })).start();
  const serve = (client) =>
    Promise.all(QUEUES.map(async (name) => (await client.queue(name).add(1)).result()));
  const client = closing(new Client({ url }));
  await sleep(SETTLING);
  await serve(client);
  // Anywhere between two heartbeats.
  await sleep(Math.random() * 2000);

  const comeAfter = (delay) => sleep(delay).then(() => serve(closing(new Client({ url }))));
  await fault(managers[0]);
  const comers = [() => serve(client), () => comeAfter(0), () => comeAfter(4000)];
  const times = await Promise.all(comers.map(timed));
  return fault === FAULTS.closed ? times.slice(0, 2) : times;
}

for (const [name, fault] of Object.entries(FAULTS)) {
  for (let round = 0; round < Number(process.argv[2] ?? 3); round++) {
    const times = await borrowing((...given) => measure(fault, ...given));
    const who = ["a connected client", "a new one", "one that comes 4 s later"];
    const figures = times.map((ms, at) => `${who[at]} ${(ms / 1000).toFixed(1)} s`);
    check(Math.max(...times) <= TARGET, `${name}: served again after ${figures.join(", ")}`);
  }
}
