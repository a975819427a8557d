// SLOTYARD_LONG=1 runs these with 100,000 jobs.
import { describe, expect, it } from "vitest";
import { counts, failure, range } from "../../support/jobs.js";
import { HOUR } from "../../support/workflows.js";
import { PartitionedStore, serve } from "./support.js";

const SIZE = process.env.SLOTYARD_LONG ? 100_000 : 12_000;
const many = { concurrency: 1000 };

const SHAPES = {
  async "children of one job"({ client, work }, size) {
    await work("children", ({ data }) => data, many);
    await work(
      "parents",
      async (job) => (await job.children("all", "children", range(size))).at(-1).value,
    );
    return (await client.queue("parents").add(0)).result();
  },

  async "dependants of one job"({ client, work }, size) {
    const first = await client.queue("parents").add(0);
    const queue = client.queue("reports");
    const jobs = await queue.addAll(range(size), { after: [first] });
    await Promise.all([work("parents", () => 0), work("reports", ({ data }) => data, many)]);
    await queue.onIdle();
    return jobs.at(-1).result();
  },

  async "dependencies of one job"({ client, work }, size) {
    const after = await client.queue("children").addAll(range(size), { id: String });
    const job = await client.queue("reports").add(0, { after });
    await work("children", ({ data }) => data, many);
    await work("reports", async ({ inputs }) => (await inputs()).at(-1));
    return job.result();
  },

  async "a chain that fails from its head"({ client }, size) {
    const after = (n) => (n === 0 ? [] : [String(n - 1)]);
    const jobs = await client.queue("chain").addAll(range(size), { id: String, after });
    await jobs[0].cancel();
    return Number(/\d+/.exec((await failure(jobs.at(-1).result())).message)) + 1;
  },
};

describe.each(Object.keys(SHAPES))("%s", (shape) => {
  it("writes bytes in proportion to their number", { timeout: 300_000 }, async () => {
    const bytesPerJob = [];
    for (const size of [SIZE / 10, SIZE]) {
      const store = new PartitionedStore();
      expect(await SHAPES[shape](await serve(store), size)).toBe(size - 1);
      bytesPerJob.push(store.writtenBytes / size);
    }
    expect(bytesPerJob[1]).toBeLessThan(1.5 * bytesPerJob[0]);
  });
});

it("writes one step at a time, up to the limit on steps", async () => {
  const store = new PartitionedStore();
  const { client, work } = await serve(store);
  let [largestWrite, runs] = [0, 0];
  await work("parents", async ({ step, sleep }) => {
    store.onWrite = (changes) => {
      largestWrite = Math.max(
        largestWrite,
        changes.reduce((sum, [, value]) => sum + (value?.length ?? 0), 0),
      );
    };
    for (const n of range(1000)) await step(`first ${n}`, () => "x".repeat(100));
    store.onWrite = () => {};
    await Promise.all(range(9000).map((n) => step(`then ${n}`, () => n)));
    return [await failure(step("too many", () => runs++)), await failure(sleep("nap", 1))];
  });
  const refusal = { code: "ERR_TOO_LARGE", message: "a job may have at most 10000 steps" };
  expect(await (await client.queue("parents").add(0)).result()).toMatchObject([refusal, refusal]);
  expect(runs).toBe(0);
  expect(largestWrite).toBeLessThan(500);
});

it("refuses too many children before it makes any, and too many notifications", async () => {
  const { client, work } = await serve("memory");
  const job = await client.queue("parents").add(0);
  await Promise.all(range(10_000).map(() => job.notify("a")));
  await expect(job.notify("a")).rejects.toThrow("at most 10000 notifications");
  await work("parents", ({ children }) => children("all", "children", new Array(250_001).fill(0)));
  await expect(job.result()).rejects.toThrow("at most 250000 children");
  expect(await client.queue("children").counts()).toEqual(counts());
});

it("pages sleeping jobs out, and restarts without reading them or their steps", async () => {
  const store = new PartitionedStore();
  const before = await serve(store, { jobCacheBytes: 0 });
  await before.work("parents", ({ sleep }) => sleep("nap", HOUR), many);
  await before.client.queue("parents").addAll(range(2000));
  await expect
    .poll(() => before.client.queue("parents").counts())
    .toEqual(counts({ delayed: 2000 }));
  await expect.poll(() => store.jobKeys.filter((key) => key[0] === "j")).toEqual([]);
  const copy = store.copy();
  const after = await serve(copy, { jobCacheBytes: 0 });
  expect(await after.client.queue("parents").counts()).toEqual(counts({ delayed: 2000 }));
  expect(copy.parts.flatMap(({ reads }) => reads).filter((key) => !key.startsWith("~p"))).toEqual(
    [],
  );
});
