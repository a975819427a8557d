import { cpSync, statSync } from "node:fs";
import { PassThrough } from "node:stream";
import { text } from "node:stream/consumers";
import { describe, expect, it } from "vitest";
import { counts, failure, forkManager, openClient, range, startManager } from "../support/jobs.js";
import { startManualWorker, startWorker, until } from "../support/jobs.js";
import { POSTGRES, startPostgres } from "../support/postgres.js";
import { describeWith } from "../support/programs.js";
import { startProxy } from "../support/proxy.js";
import { startRedis } from "../support/redis.js";
import { closing, temporaryFolder } from "../support/resources.js";
import { streamFilesIn } from "./support.js";

const HOUR = 3_600_000;

/** A manager that can be closed and started again on the same store and port. */
async function setUp(store = temporaryFolder()) {
  let manager = await startManager({ store });
  const { url } = manager;
  async function restart(options, whileDown) {
    await manager.close();
    await whileDown?.();
    manager = await startManager({ store, port: Number(new URL(url).port), ...options });
  }
  const reach = { url, reconnectDelay: 10 };
  return { reach, restart, queue: openClient(reach).queue("jobs") };
}

async function snapshot(queue) {
  const { paused, counts, settings, lanes } = await queue.info();
  const { jobs } = await queue.page();
  return { paused, counts, settings, lanes, jobs: jobs.map((job) => ({ ...job })) };
}

async function keepsEverything(store) {
  const { reach, restart, queue } = await setUp(store);
  const limits = { concurrency: 7, rate: { limit: 900, per: 1 } };
  await queue.configure({ ...limits, maxWaiting: Infinity, maxWorkerLosses: 9 });
  await (await queue.lane("stopped", { interval: 5, rate: null })).pause();
  const worker = await startManualWorker("jobs", reach);
  const [done, broken] = await queue.addAll(["done", "broken"]);
  await queue.add("retried", { retries: Infinity });
  await queue.addAll(["moved", "plain", "removed"], { id: String });
  await queue.add("delayed", { delay: HOUR });
  await queue.add("in a lane", { lanes: ["stopped"], priority: 9 });
  (await worker.started.next()).resolve(new Map([[1, 2n]]));
  (await worker.started.next()).reject(new RangeError("broken"));
  const retried = await worker.started.next();
  await queue.pause();
  retried.reject("once");
  await worker.close();
  await queue.add("later");
  await queue.addAll(["half", "urgent"], { priority: (_, i) => i + 0.5 });
  await (await queue.get("moved")).setPriority(0.5);
  await (await queue.get("removed")).remove();

  const before = await snapshot(queue);
  expect(before.counts).toEqual(counts({ delayed: 1, waiting: 7, completed: 1, failed: 1 }));
  for (const processes of [1, 3, 1]) {
    await restart({ processes });
    expect(await snapshot(queue)).toEqual(before);
  }
  expect(await done.result()).toEqual(new Map([[1, 2n]]));
  expect(await failure(broken.result())).toEqual(new RangeError("broken"));
  const order = [];
  await startWorker("jobs", ({ data, attempt }) => order.push(`${data} ${attempt}`), reach);
  await queue.resume();
  await queue.run("last", { priority: -1 });
  expect(order.join()).toBe("urgent 1,half 1,moved 1,plain 1,retried 2,later 1,last 1");
}

const EVERYTHING = "keeps order, settings, pauses, delays and counts, with any number of processes";

describeWith(["redis-server"], "a restart on Redis", () => {
  it(EVERYTHING, async () => keepsEverything(closing(await startRedis()).url));
});

describeWith(POSTGRES, "a restart on PostgreSQL", () => {
  it(EVERYTHING, async () => keepsEverything(closing(await startPostgres()).url));
});

describe("a restart on a folder", () => {
  it(EVERYTHING, () => keepsEverything(temporaryFolder()));

  it("lets a worker go on with its job, and counts no loss against it", async () => {
    const { reach, restart, queue } = await setUp();
    await queue.configure({ maxWorkerLosses: 1 });
    const { started } = await startManualWorker("jobs", reach);
    const stored = await queue.add();
    const result = stored.result();
    const { job, resolve } = await started.next();
    await restart();
    await until(async () => (await queue.counts()).running === 1);
    await restart({}, () => resolve("while it was down"));
    expect(await result).toBe("while it was down");
    expect([started.all.length, job.signal.aborted]).toEqual([1, false]);
  });

  it("remembers the workers that were lost under a job", async () => {
    const { reach, restart, queue } = await setUp();
    await queue.configure({ maxWorkerLosses: 2 });
    const job = await queue.add();
    async function loseWorker() {
      const proxy = await startProxy(reach.url);
      await (await startManualWorker("jobs", { url: proxy.url })).started.next();
      proxy.isRefusing = true;
      proxy.cut();
      await until(async () => (await queue.counts()).running === 0);
    }
    await loseWorker();
    await restart();
    await loseWorker();
    expect(await queue.get(job.id)).toMatchObject({ error: { code: "ERR_WORKER_LOST" } });
  });

  it("counts a job's delay and timeouts through the time that it was down", async () => {
    const { reach, restart, queue } = await setUp();
    await queue.counts(); // Connected, so that each `add` is sent within its timeout.
    const options = [{ delay: 300 }, { timeout: 300 }, { waitTimeout: 300 }];
    const jobs = await Promise.all(options.map((each) => queue.add(0, each)));
    const allDue = Date.now() + 305;
    await restart({}, () => until(() => Date.now() > allDue));
    expect(await queue.counts()).toMatchObject({ delayed: 0 });
    await startWorker("jobs", () => "ran", reach);
    const outcomes = jobs.map((job) => job.result().catch(({ code }) => code));
    expect(await Promise.all(outcomes)).toEqual(["ran", "ERR_TIMEOUT", "ERR_WAIT_TIMEOUT"]);
  });

  it("keeps jobs sharing their key, and the retention of those that completed", async () => {
    const { reach, restart, queue } = await setUp();
    await queue.configure({ maxCompleted: 2 });
    const jobs = await queue.addAll(range(2), { key: "k" });
    await restart();
    await startWorker("jobs", ({ data }) => data, reach);
    expect(await Promise.all(jobs.map((job) => job.result()))).toEqual([0, 0]);
    await restart();
    await (await queue.add()).result();
    expect(await queue.counts()).toEqual(counts({ completed: 2 }));
  });
});

describe("a crash", () => {
  it("keeps a job's streams, and nothing of an upload that was under way", async () => {
    const store = temporaryFolder();
    const doomed = await forkManager({ store });
    const queue = openClient({ url: doomed.url }).queue("jobs");
    const job = await queue.add(new Blob(["kept"]));
    const source = new PassThrough();
    source.write(Buffer.alloc(300_000));
    const cutOff = failure(queue.add(source));
    await until(() => streamFilesIn(store).filter((file) => statSync(file).size > 0).length === 2);
    await doomed.kill();
    expect(await cutOff).toMatchObject({ code: "ERR_UNREACHABLE" });
    await startManager({ store, port: doomed.port });
    expect(await text(await job.data())).toBe("kept");
    expect([streamFilesIn(store).length, await queue.counts()]).toEqual([
      1,
      counts({ waiting: 1 }),
    ]);
  });

  it("amid many adds loses none that was acknowledged, and doubles none", async () => {
    const store = temporaryFolder();
    const doomed = await forkManager({ store });
    const queue = openClient({ url: doomed.url }).queue("jobs");
    let acknowledged = 0;
    const adders = range(20).map(async (adder) => {
      for (let n = 0; n < 25; n++) {
        await queue.add([adder, n]);
        if (++acknowledged === 210) void doomed.kill();
      }
    });
    await doomed.exited;
    await startManager({ store, port: doomed.port });
    await Promise.all(adders);
    expect(await queue.counts()).toEqual(counts({ waiting: 500 }));
  });
});

it("opens a folder of jobs that was written in format 1", async () => {
  const store = temporaryFolder();
  cpSync(new URL("../store/fixtures/format-1-jobs", import.meta.url), store, { recursive: true });
  const { reach, queue } = await setUp(store);
  expect(await queue.info()).toMatchObject({
    paused: true,
    counts: counts({ delayed: 2, waiting: 5, completed: 1, failed: 2 }),
    settings: { concurrency: 5, rate: { limit: 100, per: 1000 }, maxCompletedAge: Infinity },
    lanes: [{ name: "slow", paused: true, limits: { concurrency: 1, interval: 2 } }],
  });
  const { jobs } = await queue.page();
  const byId = Object.fromEntries(jobs.map((job) => [job.id, job]));
  expect(byId).toMatchObject({
    completed: { state: "completed", progress: 0.5 },
    threw: { state: "failed", failures: 1, error: new RangeError("out of range") },
    cancelled: { state: "failed", error: { code: "ERR_CANCELLED" } },
    "backing off": { state: "delayed", failures: 1, error: "not yet" },
    delayed: { state: "delayed", dueAt: expect.toSatisfy((time) => time > 1e14) },
    "was running": { state: "waiting" },
  });
  const { when, file } = await byId.completed.result();
  expect([when, await text(file)]).toEqual([new Date(0), "a result's stream"]);
  expect(await text(await byId["with a stream 🧵"].data())).toBe("the data's stream");

  const order = [];
  await startWorker("jobs", ({ id }) => order.push(id), reach);
  await queue.resume();
  await queue.run(0, { priority: -9, id: "last" });
  expect(order).toEqual(["raised", "was running", "with a stream 🧵", "last"]);
  await (await queue.lane("slow")).resume();
  expect(await byId["shares its key"].result()).toBe(5);
  expect(await queue.get("with every option")).toBeUndefined();
});
