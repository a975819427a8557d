// Operations on many jobs take several turns of the event loop, and other work goes on in between.
import { setImmediate as nextTurn } from "node:timers/promises";
import { beforeEach, describe, expect, it, onTestFinished, vi } from "vitest";
import { HeldStore } from "../support/held-store.js";
import { counts, failure, openClient, range, startManager } from "../support/jobs.js";
import { startManualWorker, startWorker, until } from "../support/jobs.js";
import { temporaryFolder } from "../support/resources.js";

const MANY = 12_000;
const HOUR = 3_600_000;

// The clock runs fast, so each operation yields wherever it can, however fast this machine is.
beforeEach(() => {
  const realNow = performance.now.bind(performance);
  let lead = 0;
  const spy = vi.spyOn(performance, "now").mockImplementation(() => realNow() + (lead += 10));
  return () => spy.mockRestore();
});

async function setUp(options) {
  const manager = await startManager(options);
  const connect = () => openClient({ manager, connectTimeout: Infinity }).queue("jobs");
  const [queue, other] = [connect(), connect()];
  await Promise.all([queue.counts(), other.counts()]);
  return { manager, queue, other };
}

/** Polls the counts until `operation` ends, and returns whether `state` was ever part done. */
async function isSeenMidway(queue, state, operation) {
  let [isOver, wasSeen] = [false, false];
  const done = operation.finally(() => (isOver = true));
  while (!isOver) {
    const count = (await queue.counts())[state];
    wasSeen ||= count > 1 && count < MANY;
  }
  await done;
  return wasSeen;
}

describe("a large addAll", () => {
  it("lets other requests through, and is answered once every job can be seen", async () => {
    const { queue, other } = await setUp();
    const adding = queue.addAll(range(MANY)).then(() => queue.counts());
    expect(await isSeenMidway(other, "waiting", adding)).toBe(true);
    expect(await adding).toEqual(counts({ waiting: MANY }));
  });

  it("starts its most urgent job first, though that comes last", async () => {
    const { manager, queue } = await setUp();
    const { started } = await startManualWorker("jobs", { manager });
    await queue.addAll(range(MANY), { priority: (n) => n });
    expect((await started.next()).data).toBe(MANY - 1);
  });

  it("stays ahead of a later add, which finds its ids taken", async () => {
    const { queue } = await setUp({ store: temporaryFolder() });
    const large = queue.addAll(range(MANY), { id: (n) => `id-${n}` });
    const [again] = await Promise.all([queue.add("again", { id: `id-${MANY - 1}` }), large]);
    await queue.add("later", { id: "later" });
    expect(await again.data()).toBe(MANY - 1);
    const { jobs } = await queue.page({ order: "newest", limit: 2 });
    expect(jobs.map(({ id }) => id)).toEqual(["later", `id-${MANY - 1}`]);
  });

  it("fails with an earlier add that it depends on, if that add's write fails", async () => {
    const store = new HeldStore();
    const { queue, other } = await setUp({ store });
    const held = store.holdNext();
    const earlier = failure(queue.add("earlier", { id: "id-0" }));
    const write = await held;
    const large = failure(queue.addAll(range(MANY), { id: (n) => `id-${n}` }));
    // This answer follows the add's last frame, and its jobs are made after one pass over them.
    await queue.counts();
    for (let turns = 0; turns < MANY / 512; turns++) await nextTurn();
    write.fail(new Error("disk gone"));
    expect(await earlier).toMatchObject({ code: "ERR_STORE" });
    expect(await large).toMatchObject({
      code: "ERR_STORE",
      message: expect.stringMatching(/may repeat/),
    });
    expect(await other.counts()).toEqual(counts());
  });
});

describe("a large clear", () => {
  it.each([
    ["failed", { timeout: 0, delay: HOUR }],
    ["delayed", { delay: HOUR }],
    ["waiting", { priority: -1 }],
  ])("of %s jobs lets new calls run, and none of those jobs", async (state, options) => {
    const { manager, queue, other } = await setUp();
    await queue.addAll(range(MANY), options);
    await until(async () => (await queue.counts())[state] === MANY);
    const { started } = await startManualWorker("jobs", { manager });
    let isOver = false;
    const clearing = queue.clear({ state }).finally(() => (isOver = true));
    // The clear lasts only a few dozen turns, which could all pass while `until` sleeps.
    while (!isOver && (await other.counts())[state] >= MANY - 1);
    const call = other.run("call");
    if (state === "waiting") (await started.next()).resolve();
    const { data, resolve } = await started.next();
    resolve("ran");
    expect([data, await call, isOver]).toEqual(["call", "ran", false]);
    expect(await clearing).toBe(state === "waiting" ? MANY - 1 : MANY);
  });

  it("goes on at the next manager if this one closes midway", async () => {
    const store = temporaryFolder();
    const { manager, other } = await setUp({ store });
    const { url } = manager;
    const queue = openClient({ url, connectTimeout: Infinity }).queue("jobs");
    await queue.addAll(range(3 * MANY));
    const clearing = queue.clear();
    await until(async () => (await other.counts()).waiting < 3 * MANY);
    await manager.close();
    await startManager({ store, port: Number(new URL(url).port) });
    await clearing;
    expect(await queue.counts()).toEqual(counts());
  });
});

it("deletes completed jobs in steps when maxCompleted is lowered, and then answers", async () => {
  const { manager, queue, other } = await setUp();
  await queue.configure({ maxCompleted: Infinity });
  await startWorker("jobs", () => {}, { manager, concurrency: 1000 });
  await (await queue.addAll(range(MANY))).at(-1).result();
  const lowering = queue.configure({ maxCompleted: 1 }).then(() => queue.counts());
  expect(await isSeenMidway(other, "completed", lowering)).toBe(true);
  expect(await lowering).toEqual(counts({ completed: 1 }));
});

it("gives every job that shares a key the outcome, in steps, streams included", async () => {
  const { manager, queue, other } = await setUp();
  await queue.configure({ maxCompleted: Infinity });
  const jobs = await queue.addAll(range(MANY), { key: "k" });
  const last = jobs.at(-1).result();
  const worker = startWorker("jobs", () => new Blob(["for all"]), { manager });
  expect(await isSeenMidway(other, "completed", last)).toBe(true);
  await (await worker).close();
  expect(String(await (await last).toArray())).toBe("for all");
  expect(await queue.counts()).toEqual(counts({ completed: MANY }));
});

it("stores the outcome for every job that shares a key before the manager closes", async () => {
  const store = temporaryFolder();
  const { manager, queue } = await setUp({ store });
  await queue.configure({ maxCompleted: Infinity });
  const [first] = await queue.addAll(range(5 * MANY), { key: "k" });
  await startWorker("jobs", () => {}, { manager });
  await until(async () => (await queue.info()).totals.completed > 0);
  await manager.close();
  const after = await setUp({ store });
  expect(await after.queue.get(first.id)).toMatchObject({ state: "completed" });
  expect(await after.queue.counts()).toEqual(counts({ completed: 5 * MANY }));
});

it("starts a call with waitTimeout 0 while many delays are ending", async () => {
  const { manager, queue } = await setUp();
  await (await queue.lane("paused")).pause();
  await startWorker("jobs", () => "ran", { manager });
  await queue.addAll(range(MANY), { delay: HOUR, lanes: ["paused"] });
  const later = vi.spyOn(Date, "now").mockReturnValue(Date.now() + 2 * HOUR);
  onTestFinished(() => later.mockRestore());
  do expect(await queue.run(0, { waitTimeout: 0 })).toBe("ran");
  while ((await queue.counts()).delayed > 0);
});

it("reaches the one job that selectWorker takes, behind many that it does not", async () => {
  let [offers, mostInOneTurn] = [0, 0];
  const selectWorker = ({ data }, [worker]) => {
    if (offers++ === 0) setImmediate(() => (offers = 0));
    mostInOneTurn = Math.max(mostInOneTurn, offers);
    return data === MANY - 1 && worker;
  };
  const { manager, queue } = await setUp({ selectWorker });
  const jobs = await queue.addAll(range(MANY));
  await startWorker("jobs", ({ data }) => data, { manager });
  expect(await jobs.at(-1).result()).toBe(MANY - 1);
  expect(mostInOneTurn).toBeLessThan(MANY / 4);
});

it("gives the result of a completed job whose deletion is being written", async () => {
  const store = new HeldStore();
  const { manager, queue } = await setUp({ store });
  await startWorker("jobs", () => "done", { manager });
  const job = await queue.add();
  await job.result();
  const held = store.holdNext();
  const lowering = queue.configure({ maxCompleted: 0 });
  const write = await held;
  const result = job.result();
  await queue.counts();
  write.pass();
  await lowering;
  expect(await result).toBe("done");
});
