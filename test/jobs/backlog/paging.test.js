import { randomBytes } from "node:crypto";
import { buffer } from "node:stream/consumers";
import { describe, expect, it, onTestFinished } from "vitest";
import {
  counts,
  failure,
  range,
  recordEvents,
  startManualWorker,
  until,
} from "../../support/jobs.js";
import { KeyedStore } from "../../support/keyed-store.js";
import { temporaryFolder } from "../../support/resources.js";
import { HOUR, NAME, drain, listAll, openQueue, untilListed } from "./support.js";

const MIB = 1024 * 1024;
const realNow = Date.now;

function setWallClock(offset) {
  Date.now = () => realNow() + offset;
  onTestFinished(() => void (Date.now = realNow));
}

const readJobs = (store) => store.reads.filter((key) => !key.startsWith("~p"));

describe("a short queue", () => {
  it("reads nothing from the store, and writes no index", async () => {
    const opened = await openQueue(undefined, { jobCacheBytes: undefined });
    await opened.queue.addAll(range(2000));
    await opened.queue.add("x".repeat(5000));
    await drain(opened, 2001, { concurrency: 50 });
    expect([opened.store.reads, opened.store.keys("p")]).toEqual([[], []]);
  });

  it("writes large data and a large result once, however often the job is tried", async () => {
    const { store, queue, work } = await openQueue(undefined, { jobCacheBytes: undefined });
    await work(({ data, attempt }) => (attempt < 4 ? Promise.reject("again") : data));
    const job = await queue.add(randomBytes(MIB), { retries: 3, backoff: 1 });
    await job.result();
    await job.setPriority(1);
    expect(store.writtenBytes - 2 * MIB).toBeLessThan(5000);
  });
});

describe("a long queue", () => {
  it("restarts without reading a job, and keeps the exact order", async () => {
    let opened = await openQueue(undefined, { jobCacheBytes: 100_000 });
    await opened.queue.addAll(range(5000), { priority: (n) => n % 7 });
    opened.store.reads = [];
    opened = await opened.restart();
    expect(await opened.queue.counts()).toEqual(counts({ waiting: 5000 }));
    expect(readJobs(opened.store)).toEqual([]);
    const expected = range(5000).sort((a, b) => (b % 7) - (a % 7));
    expect(await drain(opened, 5000, { concurrency: 20 })).toEqual(expected);
  });

  it("reads jobs ahead of their turn, but not beyond its budget", async () => {
    const opened = await openQueue(undefined, { jobCacheBytes: 800_000 });
    await opened.queue.addAll(range(100).map(() => randomBytes(20_000)));
    const { store, manager } = await opened.restart();
    store.reads = [];
    await (await startManualWorker(NAME, { manager })).started.next();
    // An eighth of the cache holds four of the jobs, and the first start asks for four more.
    await expect.poll(() => store.reads.filter((key) => key.startsWith("~d")).length).toBe(8);
  });

  it("lets a lower priority use its strict reserve while a higher one waits", async () => {
    const { store, manager, queue } = await openQueue();
    await queue.addAll([9, 9, 9, 5, 5], { priority: (n) => n });
    await untilListed(store);
    const slots = { concurrency: 2, reserve: { 5: 1, 9: 1 }, strictReserve: true };
    const { started } = await startManualWorker(NAME, { manager, ...slots });
    expect((await started.take(2)).map(({ data }) => data)).toEqual([9, 5]);
  });

  it("offers selectWorker every job, with its data", async () => {
    const selectWorker = ({ data }, [worker]) => data.n % 100 === 99 && worker;
    const opened = await openQueue(undefined, { selectWorker });
    await opened.queue.addAll(range(300).map((n) => ({ n, padding: "x".repeat(10 * n) })));
    expect((await drain(await opened.restart(), 3)).map(({ n }) => n)).toEqual([99, 199, 299]);
  });

  it("gives a worker back its job after a restart", async () => {
    const store = temporaryFolder();
    const first = await openQueue(store, { listen: true });
    const { url } = first.manager;
    await first.queue.addAll(range(50), { id: String });
    const { started } = await startManualWorker(NAME, { url });
    const held = await started.next();
    const { queue } = await first.restart({ port: Number(new URL(url).port) });
    expect(await until(async () => (await queue.counts()).running)).toBe(1);
    held.resolve("kept");
    expect(await (await queue.get("0")).result()).toBe("kept");
    expect((await started.next()).data).toBe(1);
  });

  it("keeps the streams of its jobs across restarts, and frees them with the jobs", async () => {
    const bytes = randomBytes(1000);
    let opened = await openQueue(temporaryFolder());
    await opened.queue.add({ file: new Blob([bytes]) }, { id: "a" });
    opened = await (await opened.restart()).restart();
    await opened.work(async ({ data }) => new Blob([await buffer(data.file)]));
    await until(async () => (await opened.queue.counts()).completed);
    opened = await opened.restart();
    const job = await opened.queue.get("a");
    expect(await buffer((await job.data()).file)).toEqual(bytes);
    expect(await buffer(await job.result())).toEqual(bytes);
  });
});

describe("a paged-out job's time", () => {
  it("ends its delay without a read, in order, and before anything else starts", async () => {
    const opened = await openQueue();
    const { store, queue } = opened;
    await queue.addAll(range(1200), { delay: 2 * HOUR });
    await queue.add("earlier", { delay: HOUR });
    await queue.add("urgent", { delay: 2.5 * HOUR, priority: 1 });
    await queue.add("later", { delay: 9 * HOUR });
    await untilListed(store);
    const restarted = await opened.restart({ jobCacheBytes: 100_000 });
    store.reads = [];
    setWallClock(3 * HOUR);
    await until(async () => (await restarted.queue.counts()).delayed === 1);
    expect(store.reads).toEqual([]);
    expect(await drain(restarted, 1202)).toEqual(["urgent", "earlier", ...range(1200)]);
  });

  it("gives it its place if the delay ends while no manager runs", async () => {
    const opened = await openQueue();
    await opened.queue.addAll(range(600), { delay: HOUR });
    await opened.queue.add("first");
    await untilListed(opened.store);
    const copy = opened.store.copy();
    setWallClock(2 * HOUR);
    expect(await drain(await openQueue(copy), 601)).toEqual(["first", ...range(600)]);
  });

  it("tells listeners that its delay has ended", async () => {
    const opened = await openQueue();
    await opened.queue.addAll(["a", "b"], { id: String, delay: HOUR });
    const { queue } = await opened.restart();
    const events = await recordEvents(queue);
    setWallClock(2 * HOUR);
    const seen = (await events.take(2)).map(({ type, id, job }) => [type, id, job.state]);
    expect(seen).toEqual(["a", "b"].map((id) => ["waiting", id, "waiting"]));
  });

  it("fails it at its timeout, though nobody asks for it", async () => {
    const opened = await openQueue(undefined, { jobCacheBytes: 10_000 });
    await opened.queue.addAll(range(700), { timeout: HOUR });
    await opened.queue.add("unstarted", { waitTimeout: HOUR, delay: 9 * HOUR });
    await opened.queue.add("patient", { timeout: 9 * HOUR });
    const { queue } = await opened.restart();
    setWallClock(2 * HOUR);
    await expect.poll(() => queue.counts()).toEqual(counts({ failed: 701, waiting: 1 }));
    const codes = (await listAll(queue, { state: "failed" })).map(({ error }) => error.code);
    expect(codes).toEqual([...range(700).fill("ERR_TIMEOUT"), "ERR_WAIT_TIMEOUT"]);
  });

  it("deletes it when it has been failed for maxFailedAge", async () => {
    const opened = await openQueue(undefined, { queueDefaults: { maxFailedAge: HOUR } });
    await (await opened.queue.add("old")).cancel();
    const { queue } = await opened.restart();
    expect(await queue.counts()).toEqual(counts({ failed: 1 }));
    setWallClock(2 * HOUR);
    await until(async () => (await queue.counts()).failed === 0);
  });
});

describe("when the store fails", () => {
  it("refuses a call that needs a read, and starts the jobs once reads work again", async () => {
    const opened = await openQueue();
    await opened.queue.addAll(range(20), { id: String });
    const { store, queue, manager, work } = await opened.restart();
    store.beforeRead = () => Promise.reject(new Error("the cable is out"));
    const refusal = { code: "ERR_STORE", message: expect.stringContaining("the cable is out") };
    expect(await failure(queue.get("3"))).toMatchObject(refusal);
    expect(await failure(queue.add("again", { id: "3" }))).toMatchObject(refusal);
    const draining = drain({ work }, 20);
    expect(await manager.warnings.next()).toMatch(/"jobs" cannot be read: .*the cable is out/);
    store.beforeRead = () => {};
    expect(await draining).toEqual(range(20));
  });

  it("leaves no trace in the index of an add that the store had no room for", async () => {
    const { store, queue } = await openQueue();
    await queue.addAll(range(10));
    const crashes = [];
    store.beforeWrite = (_, { evenIfFull }) => {
      crashes.push(store.copy());
      if (!evenIfFull) throw Object.assign(new Error("no room"), { code: "ENOSPC" });
    };
    expect(await failure(queue.addAll(range(3000)))).toMatchObject({ code: "ERR_STORE" });
    await queue.pause();
    for (const copy of [...crashes, store.copy()]) {
      expect(await (await openQueue(copy)).queue.counts()).toEqual(counts({ waiting: 10 }));
    }
  });
});

describe("a job that is damaged in the store", () => {
  /** Stores the jobs "a", "b" and "c", and restarts after `damage` has had the keys of "b". */
  async function withDamage(prefix, damage, { padding = 2000, isCompleted = false } = {}) {
    const opened = await openQueue();
    const jobs = ["a", "b", "c"].map((id) => ({ id, padding: "x".repeat(padding) }));
    await opened.queue.addAll(jobs, { id: ({ id }) => id });
    if (isCompleted) {
      await opened.work(({ data }) => data);
      await until(async () => (await opened.queue.counts()).completed === 3);
    }
    const copy = opened.store.copy();
    const key = copy.keys(prefix).sort()[1];
    damage(copy.records, key);
    return { ...(await openQueue(copy)), key };
  }

  const remove = (records, key) => records.delete(key);
  const cut = (records, key) => records.set(key, records.get(key).subarray(0, -9));

  it.each([
    ["~d", remove, "b"],
    ["~d", cut, "b"],
    ["~j", remove, expect.stringMatching(/^damaged-\d+$/)],
  ])(
    "fails alone if its %s record is gone or cut, even when retried",
    async (prefix, damage, id) => {
      const opened = await withDamage(prefix, damage);
      const { queue, key, manager } = opened;
      expect((await drain(opened, 2)).map(({ id }) => id)).toEqual(["a", "c"]);
      const [job] = await listAll(queue, { state: "failed" });
      expect(job).toMatchObject({ id, error: { code: "ERR_STORE" } });
      expect(job.error.message).toContain(key);
      expect(await manager.warnings.next()).toContain(key);
      if (prefix === "~j") return expect(await job.remove()).toBe(true);
      expect(await failure(job.data())).toMatchObject({ code: "ERR_STORE" });
      await job.retry();
      await opened.work(() => "wrong");
      expect(await failure(job.result())).toMatchObject({ code: "ERR_STORE" });
    },
  );

  it("is found by its id, although its record is gone", async () => {
    const { queue } = await withDamage("~j", remove, { padding: 0 });
    const job = await queue.get("b");
    expect(await failure(job.result())).toMatchObject({ code: "ERR_STORE" });
    expect(await queue.counts()).toEqual(counts({ waiting: 2, failed: 1 }));
  });

  it.each(["~r", "~j"])("becomes failed if it had completed, and %s is gone", async (prefix) => {
    const { queue, key } = await withDamage(prefix, remove, { isCompleted: true });
    const error = await failure((await queue.get("b")).result());
    expect(error).toMatchObject({ code: "ERR_STORE", message: expect.stringContaining(key) });
    expect((await (await queue.get("c")).result()).id).toBe("c");
    await expect.poll(() => queue.counts()).toEqual(counts({ completed: 2, failed: 1 }));
  });

  it("stops the start if an index page is gone, and says what to do", async () => {
    const { store, queue } = await openQueue();
    await queue.addAll(range(300));
    const copy = store.copy();
    copy.records.delete(copy.keys("~p")[0]);
    const error = await failure(openQueue(copy));
    expect(error.message).toMatch(/index of the queue "jobs" .*"~p\d+" .*missing.*slotyard repair/);
  });
});

describe("a store with only load and write", () => {
  class PlainStore extends KeyedStore {
    async openPartition(index) {
      return Object.assign(await super.openPartition(index), { readRecords: undefined });
    }
  }

  it("is given only records that hold whole jobs", async () => {
    const opened = await openQueue(new PlainStore());
    const jobs = range(100).map((n) => `${n}`.repeat(1000));
    await opened.queue.addAll(jobs);
    expect([opened.store.keys("j").length, opened.store.keys("~")]).toEqual([100, []]);
    expect(await drain(await opened.restart(), 100)).toEqual(jobs);
  });

  it("serves the records of a store that could read by key", async () => {
    const { store, queue } = await openQueue();
    const jobs = range(100).map((n) => `${n}`.repeat(1000));
    await queue.addAll(jobs);
    const plain = Object.setPrototypeOf(store.copy(), PlainStore.prototype);
    const opened = await openQueue(plain, { queueDefaults: { maxCompleted: 0 } });
    expect(await drain(opened, 100)).toEqual(jobs);
    expect(plain.keys("~")).toEqual([]);
  });
});
