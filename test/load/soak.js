// node test/load/soak.js [seconds]
// Every feature, with timeouts, cancellations and reconnects, beside one job that never runs. Memory,
// descriptors and disk in the last third of the time must be what they were in the second.
import { randomUUID } from "node:crypto";
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { Client, Worker } from "slotyard";
import { ManagerProcess, WorkerProcess } from "../faults/processes.js";
import { Random, seed } from "../support/random.js";
import { borrowing, check, quantile } from "./program.js";
import { MEGABYTE, descriptorsOf, memoryOf } from "./usage.js";

const seconds = Number(process.argv[2] ?? 600);
const queues = ["red", "blue"];
const handlers = { red: "plain", blue: "plain", batched: "plain", steps: "steps" };
/** The steps of a job, for ../faults/programs/run-steps.js. */
const PROGRAM = [
  { type: "waitFor" },
  { type: "both", ms: 5 },
  { type: "throw" },
  { type: "children", queue: "steps", programs: [[], []], removeOnComplete: true },
];
const LOOPS = 12;
const SPELLS = 15;
/** Longer than a closed connection may linger. */
const REST = 1500;
const EXPECTED = /^ERR_(\w*TIMEOUT|CANCELLED|CLOSED|NOT_FOUND|UNREACHABLE|STALLED)$/;
/** How far a median may rise, by unit. */
const SLACK = { MB: 5, descriptors: 3 };

const random = new Random(seed);
const padding = Buffer.alloc(2000);
const data = (more) => ({ number: 0, takes: 0, failures: 0, padding, ...more });
const slow = data({ takes: 100 });
const withFile = (more) => data({ file: Readable.from([Buffer.alloc(200_000)]), ...more });
const many = (make) => Array.from({ length: 20 }, make);
const resultOf = async (adding) => (await adding).result();

/** Things that a program does with a queue. */
const ACTIONS = [
  (jobs) => jobs.runAll(many(() => data())),
  async (jobs) => Promise.all((await jobs.addAll(many(() => data()))).map((job) => job.result())),
  (jobs) =>
    jobs.addAll(
      many(() => data({ failures: 1 })),
      { retries: 1, backoff: 5, removeOnComplete: true },
    ),
  (jobs) =>
    jobs.runAll(
      many(() => slow),
      { timeout: 20 },
    ),
  (jobs) =>
    jobs.runAll(
      many(() => slow),
      { signal: AbortSignal.timeout(20), key: (_, at) => `key-${at % 4}` },
    ),
  (jobs) => resultOf(jobs.add(slow, { runTimeout: 10, stallTimeout: 10, retries: 1 })),
  (jobs) => resultOf(jobs.add(slow, { delay: 50, waitTimeout: 10 })),
  async (jobs) => (await jobs.add(slow)).on("progress", () => {}).remove(),
  async (jobs) => (await jobs.add(withFile({ takes: 100 }))).cancel(),
  async (jobs) => buffer((await jobs.run(withFile())).file),
  async (jobs) => buffer((await resultOf(jobs.add(withFile(), { removeOnComplete: true }))).file),
  (jobs) => jobs.add(withFile(), { signal: AbortSignal.timeout(2) }),
  (jobs) => jobs.clear({ state: "failed" }),
  (jobs) =>
    jobs.addAll(
      many(() => data()),
      { group: () => randomUUID(), name: "named" },
    ),
  async (jobs) => {
    const group = jobs.group(randomUUID());
    await group.configure({ ordered: true, rate: { limit: 5, per: 100 } });
    await Promise.allSettled(many(() => resultOf(jobs.add(data(), { group: group.name }))));
    await group.reset();
  },
  (jobs) =>
    jobs.addAll(
      many(() => data()),
      { key: randomUUID(), debounce: 20 },
    ),
  (_, client) => client.queue("batched").runAll(many(() => data())),
  async (jobs) => {
    const name = randomUUID();
    await jobs.schedule(name, { every: 50, data: data() });
    await sleep(200);
    await jobs.unschedule(name);
  },
  async (jobs, client) => {
    const after = await jobs.addAll([data(), data({ failures: 1 })]);
    const options = { after, afterFailure: "run", retries: 1, timeout: 5000 };
    const job = await client.queue("steps").add({ path: "flow", program: PROGRAM }, options);
    await (random.oneIn(5) ? job.cancel() : job.notify("0", "flow/0").then(() => job.result()));
  },
  (_, client) => client.queue("steps").clear({ state: "failed" }),
  async (_, __, { ownUrl }) => {
    for (const path of [
      "/metrics",
      "/api/queues",
      "/api/queues/red/jobs",
      "/api/queues/red/errors",
    ])
      await (await fetch(ownUrl.replace("tcp", "http") + path)).arrayBuffer();
  },
  async ({ name }, _, { url }) => {
    const visitor = new Client({ url });
    const worker = new Worker(name, ({ release }) => release(), { url });
    const jobs = visitor.queue(name);
    await Promise.allSettled([
      worker.start(),
      jobs.events().ready,
      jobs.add(data()),
      visitor.send("hello"),
    ]);
    await Promise.allSettled([jobs.run(slow), visitor.close(), worker.close()]);
  },
];

function sizeOf(folder) {
  try {
    const files = readdirSync(folder, { recursive: true });
    return files.reduce((sum, name) => sum + statSync(join(folder, name)).size, 0);
  } catch (error) {
    if (error.code === "ENOENT") return sizeOf(folder);
    throw error;
  }
}

await borrowing(async (folder, closing) => {
  const queueDefaults = { maxCompleted: 200, maxWorkerLosses: Infinity };
  const options = { store: join(folder, "data"), processes: 2, queueDefaults };
  const manager = await closing(new ManagerProcess(folder, options)).start();
  const { url } = manager;
  const worker = await closing(new WorkerProcess(folder, { handlers, url })).start();
  const client = closing(new Client({ url }));
  // These keep the heartbeat thread running, and make each visiting worker open a tunnel.
  for (let n = 0; n < 8; n++) await closing(new Worker(`idle-${n}`, () => {}, { url })).start();
  const parked = await client.queue(queues[0]).add(data(), { delay: 2 * seconds * 1000 });
  const [first, second] = await manager.children();
  const pids = {
    router: manager.child.pid,
    first,
    second,
    worker: worker.child.pid,
    client: process.pid,
  };

  let end;
  const every = async (pause, action) => {
    for (; Date.now() < end; await sleep(pause)) await action();
  };
  const surprises = new Set();
  const act = () =>
    random
      .pick(ACTIONS)(client.queue(random.pick(queues)), client, manager)
      .catch((error) => {
        if (!EXPECTED.test(error.code) && error.name !== "TimeoutError")
          surprises.add(String(error));
      });
  const series = {};
  const note = (name, value) => (series[name] ??= []).push(value);
  const sample = () => {
    for (const [name, pid] of Object.entries(pids)) {
      note(`${name} MB`, memoryOf(pid) / MEGABYTE);
      note(`${name} descriptors`, descriptorsOf(pid));
    }
    note("disk MB", sizeOf(folder) / MEGABYTE);
  };
  // Samples are taken at rest, since what is in flight depends on how busy the machine is.
  for (let spell = 0; spell < SPELLS; spell++) {
    end = Date.now() + (seconds * 1000) / SPELLS;
    await Promise.all([
      ...Array.from({ length: LOOPS }, () => every(200, act)),
      every(2000, () => manager.cutter.cut(random)),
    ]);
    await Promise.all([client.queues(), sleep(REST)]);
    sample();
  }

  const jobs = (await client.queues()).reduce(
    (sum, { totals }) => sum + totals.completed + totals.failed,
    0,
  );
  console.log(`${jobs} jobs ended in ${seconds} s (SEED=${seed}); medians of each third:`);
  for (const [name, values] of Object.entries(series)) {
    const third = values.length / 3;
    const medians = [0, 1, 2].map((at) =>
      quantile(values.slice(at * third, (at + 1) * third), 0.5),
    );
    const isFlat = medians[2] <= medians[1] + SLACK[name.split(" ")[1]];
    check(isFlat, `${name}: ${medians.map((value) => value.toFixed(0)).join(", ")}`);
  }
  const troubles = [...surprises, ...manager.crashes, ...worker.crashes];
  check(troubles.length === 0, `nothing unexpected ${troubles.join("; ")}`);
  check(
    (await client.queue(queues[0]).get(parked.id))?.state === "delayed",
    "the parked job still waits",
  );
});
