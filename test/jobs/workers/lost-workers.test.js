import { describe, expect, it } from "vitest";
import { Inbox, aborted, counts, failure, forkWorker, openClient } from "../../support/jobs.js";
import { range, recordEvents, startManager, startManualWorker } from "../../support/jobs.js";
import { startWorker, until } from "../../support/jobs.js";
import { startProxy } from "../../support/proxy.js";

async function setUp(options) {
  const manager = await startManager(options);
  return { manager, url: manager.url, queue: openClient({ manager }).queue("jobs") };
}

const isLeaving = ({ type }) => type === "workerLeft";

describe("a handler that blocks its event loop past the liveness timeout", () => {
  const livenessTimeout = 1500;
  const blockFor = 2500;

  it("keeps its job", async () => {
    const { url, queue } = await setUp({ livenessTimeout });
    const events = await recordEvents(queue);
    // The job is there first, so the worker blocks in the moment that it has connected.
    const job = await queue.add({ blockFor, value: "done" });
    await forkWorker("jobs", { url });
    expect(await job.result()).toBe("done");
    expect(events.all.filter(isLeaving)).toEqual([]);
  });

  it("keeps its job and its caller's call when it blocks the manager's router too", async () => {
    const { manager, queue } = await setUp({ livenessTimeout, processes: 2 });
    let starts = 0;
    const block = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, blockFor);
    await startWorker("jobs", () => starts++ || block(), { manager });
    expect([await queue.run(), starts]).toEqual(["timed-out", 1]);
  });
});

describe("a worker that is lost", () => {
  it("has its jobs put ahead of later ones of their priority, in order and with no retry counted", async () => {
    const { manager, url, queue } = await setUp();
    const events = await recordEvents(queue);
    const victim = await forkWorker("jobs", { url, concurrency: 3 });
    const call = queue.run({ n: 0, hang: true });
    await queue.addAll([1, 2, 3].map((n) => ({ n, hang: true })));
    await victim.messages.take(3);
    await queue.add({ n: "urgent" }, { priority: 1 });
    await victim.kill();
    await events.next(isLeaving);
    const order = [];
    await startWorker("jobs", (job) => order.push([job.data.n, job.attempt]), { manager });
    await call;
    await until(() => order.length === 5);
    expect(order).toEqual(["urgent", 0, 1, 2, 3].map((n) => [n, 1]));
  });

  it("has its jobs started elsewhere as its connection ends, with no timeout to wait for", async () => {
    const { manager, url, queue } = await setUp({ livenessTimeout: 3_600_000 });
    const victim = await forkWorker("jobs", { url });
    const call = queue.run({ hang: true });
    await victim.messages.next();
    await startWorker("jobs", () => "rescued", { manager });
    await victim.kill();
    expect(await call).toBe("rescued");
  });

  it("loses its job if its process is frozen, heartbeat thread and all", async () => {
    const { manager, url, queue } = await setUp({ livenessTimeout: 400 });
    const victim = await forkWorker("jobs", { url });
    const call = queue.run({ hang: true });
    await victim.messages.next();
    await startWorker("jobs", () => "rescued", { manager });
    process.kill(victim.pid, "SIGSTOP");
    expect(await call).toBe("rescued");
  });

  it("fails a job that kills three workers, and completes those that ran beside it", async () => {
    const { manager, url, queue } = await setUp();
    const innocents = await queue.addAll(range(3).map(() => ({ hang: true })));
    const poison = await queue.add({ kill: true }, { retries: 5 });
    for (let round = 0; round < 2; round++) {
      await (
        await forkWorker("jobs", { url, concurrency: 10 })
      ).exited;
      await until(async () => (await queue.counts()).waiting === 4);
    }
    // All four jobs are now suspects, so even a worker with room for them takes only one.
    const careful = await startManualWorker("jobs", { manager, concurrency: 10 });
    for (const [index, innocent] of innocents.entries()) {
      expect(await queue.counts()).toMatchObject({ running: 1, waiting: 3 - index });
      if (innocent === innocents.at(-1)) void careful.close();
      (await careful.started.next()).resolve("innocent");
      expect(await innocent.result()).toBe("innocent");
    }
    await forkWorker("jobs", { url });
    const error = await failure(poison.result());
    expect(error).toMatchObject({
      code: "ERR_WORKER_LOST",
      message: expect.stringMatching(/3 in all/),
    });
    expect(await queue.counts()).toEqual(counts({ completed: 3, failed: 1 }));
  });
});

describe("a worker whose connection is cut", () => {
  async function withCuttableWorker(options, workerOptions) {
    const all = await setUp(options);
    const proxy = await startProxy(all.url);
    const worker = await startManualWorker("jobs", { url: proxy.url, ...workerOptions });
    const events = await recordEvents(all.queue);
    const back = () => events.next(({ type }) => type === "workerJoined");
    return { ...all, proxy, worker, events, back };
  }

  it.each([1, 2])(
    "keeps its job however often, with maxWorkerLosses %i",
    async (maxWorkerLosses) => {
      const { queue, proxy, worker, back } = await withCuttableWorker({}, { reconnectDelay: 0 });
      await queue.configure({ maxWorkerLosses });
      const call = queue.run();
      const { job, resolve } = await worker.started.next();
      for (let cuts = 0; cuts < 4; cuts++) await (proxy.cut(), back());
      resolve("first attempt");
      expect(await call).toBe("first attempt");
      expect([worker.started.all.length, job.signal.aborted]).toEqual([1, false]);
    },
  );

  it("has its loss taken back when it returns", async () => {
    const { queue, proxy, worker, events, back } = await withCuttableWorker();
    await queue.configure({ maxWorkerLosses: 2 });
    await queue.add();
    await worker.started.next();
    proxy.cut();
    await back();
    proxy.isRefusing = true;
    proxy.cut();
    const next = await events.next(({ type }) => type === "waiting" || type === "failed");
    expect(next.type).toBe("waiting");
  });

  it("takes the place of its old connection if the manager has not seen that end", async () => {
    const { queue, proxy, worker, back } = await withCuttableWorker({ livenessTimeout: 1e9 });
    const call = queue.run();
    const { resolve } = await worker.started.next();
    proxy.cutClientSide();
    await back();
    expect(await queue.info()).toMatchObject({ workers: 1, busySlots: 1 });
    resolve("first attempt");
    expect(await call).toBe("first attempt");
  });

  it("reports a result that it produced while it was disconnected", async () => {
    const { queue, proxy, worker } = await withCuttableWorker();
    const stored = await queue.add();
    const { resolve } = await worker.started.next();
    proxy.isRefusing = true;
    proxy.cut();
    await until(() => !worker.isConnected);
    resolve("while away");
    proxy.isRefusing = false;
    expect(await stored.result()).toBe("while away");
    expect(worker.started.all).toHaveLength(1);
  });

  it.each([false, true])(
    "is told to drop a job that went to another meanwhile, with holdSlotOnAbort %s",
    async (holdSlotOnAbort) => {
      const { manager, queue, proxy, worker } = await withCuttableWorker({}, { holdSlotOnAbort });
      const stored = await queue.add();
      const stale = await worker.started.next();
      const other = await startManualWorker("jobs", { manager });
      proxy.cut();
      const fresh = await other.started.next();
      expect(await aborted(stale.job.signal)).toMatchObject({ code: "ERR_CANCELLED" });
      expect((await queue.info()).busySlots).toBe(holdSlotOnAbort ? 2 : 1);
      stale.resolve("stale");
      await until(async () => (await queue.info()).busySlots === 1);
      fresh.resolve("fresh");
      expect(await stored.result()).toBe("fresh");
    },
  );

  it("runs a job again, with no retry counted, if the upload of its result was cut off", async () => {
    const { queue, proxy, worker } = await withCuttableWorker();
    const stored = await queue.add();
    async function* cutOff() {
      // This is more than the upload window, so part of it has arrived before the cut.
      yield Buffer.alloc(1_000_000);
      proxy.cut();
      yield Buffer.alloc(1_000_000);
    }
    (await worker.started.next()).resolve(cutOff());
    const { job, resolve } = await worker.started.next();
    resolve("whole");
    expect([job.attempt, await stored.result()]).toEqual([1, "whole"]);
  });

  it("notices a network that goes silent, as its manager does, and comes back", async () => {
    const { queue, proxy, worker, events, back } = await withCuttableWorker({
      livenessTimeout: 400,
    });
    const causes = new Inbox();
    worker.on("disconnect", causes.push);
    const call = queue.run();
    const { resolve } = await worker.started.next();
    proxy.isRefusing = true;
    proxy.silence();
    await events.next(isLeaving);
    expect((await causes.next()).message).toBe("nothing was heard for 400 ms");
    proxy.isRefusing = false;
    await back();
    resolve("kept");
    expect(await call).toBe("kept");
  });
});
