// A store in which no index page lists any job is what format 1 left. The tests in test/release/
// convert stores that the release itself has written.
import { expect, it } from "vitest";
import { counts, range, until } from "../../support/jobs.js";
import { HOUR, drain, openQueue, untilListed } from "./support.js";

const JOBS = 5000;
const byPriority = (count) => range(count).sort((a, b) => (b % 3) - (a % 3));

async function unlistedStore(count) {
  const { store, queue, manager } = await openQueue(undefined, { jobCacheBytes: Infinity });
  await queue.addAll(range(count), { priority: (n) => n % 3 });
  await queue.add("delayed", { delay: HOUR });
  await (await queue.add("cancelled")).cancel();
  await manager.close();
  expect(store.keys("j")).toHaveLength(count + 2);
  return store.copy();
}

it("loses nothing if it is killed after any write", async () => {
  const store = await unlistedStore(JOBS);
  const crashes = [];
  store.beforeWrite = () => void crashes.push(store.copy());
  await openQueue(store);
  await untilListed(store);
  expect(crashes.length).toBeGreaterThan(2);
  for (const copy of [...crashes, store.copy()]) {
    const opened = await openQueue(copy, { jobCacheBytes: 200_000 });
    expect(await opened.queue.counts()).toEqual(counts({ waiting: JOBS, delayed: 1, failed: 1 }));
    expect(await drain(opened, JOBS, { concurrency: 200 })).toEqual(byPriority(JOBS));
  }
});

it("serves its jobs while the disk is full, and finishes once there is room", async () => {
  const store = await unlistedStore(JOBS);
  store.beforeWrite = () => Promise.reject(Object.assign(new Error("full"), { code: "ENOSPC" }));
  const { queue, manager } = await openQueue(store);
  expect(await manager.warnings.next()).toContain("cannot be written");
  expect((await queue.page({ order: "newest", limit: 3 })).jobs).toHaveLength(3);
  store.beforeWrite = () => {};
  await untilListed(store);
  expect(store.keys("~j")).toHaveLength(JOBS + 2);
});

it("reports its progress on a large store", async () => {
  const { manager } = await openQueue(await unlistedStore(50_000));
  await until(() => manager.warnings.all.at(-1)?.endsWith("done"));
  const prefix = 'converting 50002 jobs of the queue "jobs" to format 2: ';
  const expected = [...range(10).map((tenths) => `${10 * tenths}%`), "done"];
  expect(manager.warnings.all).toEqual(expected.map((status) => prefix + status));
});
