// The state of keys, rates and lanes must survive a restart.
import { describe, expect, it } from "vitest";
import { HeldStore } from "../support/held-store.js";
import { counts, failure, forkManager, openClient, range } from "../support/jobs.js";
import { startManager, startManualWorker, startWorker, until } from "../support/jobs.js";
import { describeWith } from "../support/programs.js";
import { startRedis } from "../support/redis.js";
import { closing, temporaryFolder } from "../support/resources.js";

const HOUR = 3_600_000;

function defineTests(makeStore) {
  /** `restart` closes the manager and its workers, and returns these helpers for a new manager. */
  async function setUp(options = {}) {
    options.store ??= await makeStore();
    const manager = await startManager(options);
    const workers = [];
    const work = async (handler) => {
      workers.push(await startWorker("jobs", handler, { manager, concurrency: 10 }));
    };
    async function restart() {
      for (const worker of workers) await worker.close();
      await manager.close();
      return setUp(options);
    }
    return { manager, queue: openClient({ manager }).queue("jobs"), work, restart };
  }

  it("runs the data of the oldest job with a key, though that one was delayed", async () => {
    const first = await setUp();
    await first.queue.add("older", { key: "k", delay: 100 });
    const { id } = await first.queue.add("newer", { key: "k" });
    const { queue, work } = await first.restart();
    await work(({ data }) => data);
    expect(await queue.result(id)).toBe("older");
  });

  it("runs the data of the job that had the key when a failed one was retried", async () => {
    const first = await setUp();
    const retried = await first.queue.add("retried", { key: "k" });
    await retried.cancel();
    const primary = await first.queue.add("primary", { key: "k" });
    await retried.retry();
    await primary.setPriority(0);
    const { queue, work } = await first.restart();
    await work(({ data }) => data);
    expect(await queue.result(retried.id)).toBe("primary");
  });

  it.each([
    ["the queue's rate", (queue) => queue.configure({ rate: { limit: 3, per: HOUR } }), 3],
    ["the queue's interval", (queue) => queue.configure({ interval: HOUR }), 1],
    ["a lane's rate", (queue) => queue.lane("lane", { rate: { limit: 3, per: HOUR } }), 3],
  ])("goes on counting the starts under %s", async (_, limit, allowed) => {
    const first = await setUp();
    await first.queue.lane("lane");
    await limit(first.queue);
    await first.work(() => {});
    await first.queue.run(0, { lanes: ["lane"] });
    const { queue, work } = await (await first.restart()).restart();
    await work(() => {});
    const ends = await queue.runAll(range(5), { lanes: ["lane"], waitTimeout: 0 });
    expect(ends.filter(({ status }) => status === "fulfilled")).toHaveLength(allowed - 1);
  });

  it("goes on counting the starts under a default rate, until that is removed", async () => {
    const first = await setUp({ queueDefaults: { rate: { limit: 1, per: HOUR } } });
    await first.work(() => "ran");
    await first.queue.run();
    const second = await first.restart();
    await second.work(() => "ran");
    const refusal = await failure(second.queue.run(0, { waitTimeout: 0 }));
    expect(refusal).toMatchObject({ code: "ERR_WAIT_TIMEOUT" });
    await second.queue.configure({ rate: null });
    await second.queue.configure({ rate: { limit: 1, per: HOUR } });
    const third = await second.restart();
    await third.work(() => "ran");
    expect(await third.queue.run(0, { waitTimeout: 0 })).toBe("ran");
  });

  it("does not end the waitTimeout of a job that joined work which had started", async () => {
    const first = await setUp();
    await first.work(() => Promise.reject("not yet"));
    const { id } = await first.queue.add(0, { key: "k", retries: 1, backoff: HOUR });
    await until(async () => (await first.queue.get(id)).state === "delayed");
    await first.queue.add(0, { key: "k", waitTimeout: 0 });
    const { queue } = await first.restart();
    await queue.pause();
    expect(await queue.counts()).toEqual(counts({ delayed: 2 }));
  });

  it("keeps a released job's delay", async () => {
    const first = await setUp();
    await first.work((job) => job.release({ delay: HOUR }));
    const { id } = await first.queue.add();
    const { dueAt } = await until(() => first.queue.get(id).then((job) => job.dueAt && job));
    const { queue } = await first.restart();
    expect(await queue.get(id)).toMatchObject({ state: "delayed", dueAt, failures: 0 });
  });

  it("keeps lanes in the order in which they were made", async () => {
    const first = await setUp();
    for (const name of ["z", 'a"]', "m"]) await first.queue.lane(name, { concurrency: 2 });
    await (await first.queue.lane("z", { interval: 5 })).pause();
    const { lanes } = await first.queue.info();
    const { queue } = await first.restart();
    expect((await queue.info()).lanes).toEqual(lanes);
  });
}

describe("a restart on a folder", () => defineTests(temporaryFolder));

describeWith(["redis-server"], "a restart on Redis", () =>
  defineTests(async () => closing(await startRedis()).url),
);

it("goes on counting the starts under a rate after the manager is killed", async () => {
  const store = temporaryFolder();
  const killed = await forkManager({ store });
  const before = openClient({ url: killed.url }).queue("jobs");
  await before.configure({ rate: { limit: 2, per: HOUR } });
  await startWorker("jobs", () => {}, { url: killed.url });
  const jobs = await before.addAll(range(5));
  await jobs[1].result();
  await killed.kill();

  const manager = await startManager({ store });
  await startManualWorker("jobs", { manager, concurrency: 5 });
  const queue = openClient({ manager }).queue("jobs");
  expect(await queue.counts()).toEqual(counts({ completed: 2, waiting: 3 }));
});

it("writes no more for the hundredth lane, or for a setting after it, than for the first", async () => {
  const store = new HeldStore();
  const queue = openClient({ manager: await startManager({ store }) }).queue("jobs");
  for (const n of range(100)) await queue.lane(`lane-${n}`, { concurrency: 2 });
  await queue.pause();
  const sizes = store.writes.map(
    (changes) => Buffer.concat(changes.map(([, bytes]) => bytes)).length,
  );
  expect(sizes).toHaveLength(101);
  expect(Math.max(...sizes)).toBeLessThan(1.1 * sizes[0]);
});
