import { expect, it } from "vitest";
import { Inbox, counts, range } from "../../support/jobs.js";

export default function (setUp) {
  async function withTwoWorkers() {
    const all = setUp();
    const started = new Inbox();
    for (const name of ["a", "b"]) await all.workByHand({ name, concurrency: 5 }, started);
    return { ...all, started };
  }

  it("holds a queue's concurrency across its workers, and follows a change at once", async () => {
    const { queue, started } = await withTwoWorkers();
    await queue.configure({ concurrency: 3 });
    const jobs = await queue.addAll(range(8));
    expect(await queue.counts()).toEqual(counts({ running: 3, waiting: 5 }));
    await queue.configure({ concurrency: 5 });
    expect(await queue.counts()).toEqual(counts({ running: 5, waiting: 3 }));
    await queue.configure({ concurrency: 1 });
    const { data, resolve } = await started.next();
    resolve();
    await jobs[data].result();
    expect(await queue.counts()).toEqual(counts({ running: 4, waiting: 3, completed: 1 }));
  });

  it.each([
    [{ rate: { limit: 2, per: 3_600_000 } }, 2, { rate: null }],
    [{ interval: 3_600_000 }, 1, { interval: 0 }],
  ])("holds %j across its workers until it is removed", async (limit, running, removal) => {
    const { queue } = await withTwoWorkers();
    await queue.configure(limit);
    await queue.addAll(range(4));
    expect(await queue.info()).toMatchObject({ settings: limit, counts: { running } });
    await queue.configure(removal);
    expect(await queue.counts()).toEqual(counts({ running: 4 }));
  });

  it("starts the next jobs when a rate's window has moved on", async () => {
    const { queue, work } = setUp();
    await work(() => performance.now(), { concurrency: 5 });
    await queue.configure({ rate: { limit: 2, per: 30 } });
    const before = performance.now();
    const times = await Promise.all(range(5).map(() => queue.run()));
    for (const [i, time] of times.entries()) expect(time - before).toBeGreaterThan(29 * (i >> 1));
  });

  it("holds a lane's limits across workers, and delays no job outside it", async () => {
    const { queue, started } = await withTwoWorkers();
    const lane = await queue.lane("narrow", { concurrency: 1 });
    await queue.lane("wide", { concurrency: 4 });
    await queue.addAll(["narrow 1", "narrow 2"], { lanes: ["wide", "narrow"], priority: 9 });
    await queue.add("wide", { lanes: ["wide"] });
    const first = await started.take(2);
    expect(first.map(({ data }) => data).sort()).toEqual(["narrow 1", "wide"]);
    expect((await queue.info()).lanes).toMatchObject([
      { name: "narrow", running: 1, paused: false, limits: { concurrency: 1 } },
      { name: "wide", running: 2 },
    ]);
    await lane.configure({ concurrency: 2 });
    expect((await started.next()).data).toBe("narrow 2");
  });

  it("pauses a lane, for calls and stored jobs alike", async () => {
    const { queue, work } = setUp();
    await work(({ data }) => data);
    const lane = await queue.lane("lane");
    await lane.pause();
    const called = queue.run("called", { lanes: ["lane"] });
    const stored = await queue.add("stored", { lanes: ["lane"] });
    expect(await queue.run("outside")).toBe("outside");
    expect(await queue.counts()).toEqual(counts({ waiting: 2 }));
    await lane.resume();
    expect([await called, await stored.result()]).toEqual(["called", "stored"]);
  });

  it("pauses a queue, whose running jobs go on", async () => {
    const { queue, workByHand } = setUp();
    const { started } = await workByHand();
    const [first] = await queue.addAll(["first", "second"]);
    await queue.pause();
    (await started.next()).resolve();
    await first.result();
    expect(await queue.info()).toMatchObject({ paused: true, counts: { waiting: 1, running: 0 } });
    await queue.resume();
    expect((await started.next()).data).toBe("second");
  });

  const reserved = { concurrency: 10, reserve: { 1: 3, 2: 2 } };

  it.each([
    [false, [5, 8, 10]],
    [true, [5, 8, 7]],
  ])(
    "with strictReserve %s, lets each priority alone take %j slots",
    async (strictReserve, most) => {
      const { queue, workByHand } = setUp();
      await workByHand({ ...reserved, strictReserve });
      for (const [priority, running] of most.entries()) {
        await queue.addAll(range(12), { priority });
        expect(await queue.counts()).toEqual(counts({ running, waiting: 12 - running }));
        await queue.clear({ state: ["waiting", "running"] });
      }
    },
  );

  it("keeps the reserved slots of urgent jobs under any backlog", async () => {
    const { queue, workByHand } = setUp();
    const { started } = await workByHand(reserved);
    for (const priority of range(3)) await queue.addAll(range(12), { priority });
    const priorities = (await started.take(10)).map(({ job }) => job.priority);
    expect(priorities).toEqual([0, 0, 0, 0, 0, 1, 1, 1, 2, 2]);
  });

  it("lets a lower priority use its strict reserve while a higher one waits", async () => {
    const { queue, workByHand } = setUp();
    const { started } = await workByHand({ ...reserved, strictReserve: true });
    for (const priority of [2, 1]) await queue.addAll(range(12), { priority });
    const priorities = (await started.take(10)).map(({ job }) => job.priority);
    expect(priorities).toEqual([2, 2, 2, 2, 2, 2, 2, 1, 1, 1]);
  });
}
