import { expect, it } from "vitest";
import { Inbox, aborted, counts, failure, range } from "../../support/jobs.js";

const dataOf = (attempts) => attempts.map(({ data }) => data);

export default function (setUp) {
  it("gives each job to the worker with the most free slots", async () => {
    const { queue, workByHand } = setUp();
    const started = new Inbox();
    await workByHand({ name: "small", concurrency: 2 }, started);
    await workByHand({ name: "large", concurrency: 5 }, started);
    const chosen = [];
    for (const n of range(7)) {
      await queue.add(n);
      chosen.push((await started.next()).worker);
    }
    expect(chosen.slice(0, 3)).toEqual(["large", "large", "large"]);
    expect(chosen.slice(3, 5).sort()).toEqual(["large", "small"]);
    expect(chosen.slice(5).sort()).toEqual(["large", "small"]);
  });

  it("gives jobs to idle workers in turn", async () => {
    const { queue, work } = setUp();
    for (const name of "abc") await work(() => name);
    let order = "";
    while (order.length < 6) order += await queue.run();
    expect([...order.slice(0, 3)].sort().join("")).toBe("abc");
    expect(order.slice(3)).toBe(order.slice(0, 3));
  });

  it("sends a worker nothing past its free slots, so an urgent job is next", async () => {
    const { queue, workByHand } = setUp();
    const worker = await workByHand({ concurrency: 2 });
    await queue.addAll(range(50));
    const [first] = await worker.started.take(2);
    await queue.add("urgent", { priority: 1 });
    expect(worker.running).toBe(2);
    first.resolve();
    expect((await worker.started.next()).data).toBe("urgent");
  });

  it("changes a worker's slots while it runs, and lists it", async () => {
    const { client, queue, name, workByHand } = setUp();
    const worker = await workByHand({ name: "one" });
    await queue.addAll(range(9));
    await worker.configure({ concurrency: 4, reserve: { 1: 1 } });
    expect((await client.workers()).filter((each) => each.queue === name)).toEqual([
      {
        ...{ id: worker.id, name: "one", queue: name, running: 3, closing: false },
        ...{ concurrency: 4, reserve: { 1: 1 }, strictReserve: false },
      },
    ]);
    await worker.configure({ reserve: {} });
    const listed = (await client.queues()).find((each) => each.name === name);
    expect(listed).toMatchObject({ workers: 1, slots: 4, busySlots: 4, counts: { waiting: 5 } });
  });

  it("puts a released job at the front of its priority, with no retry counted", async () => {
    const { queue, workByHand } = setUp();
    const { started } = await workByHand();
    const [stored] = await queue.addAll(["released", "next"]);
    const first = await started.next();
    first.job.release();
    first.resolve("dropped");
    expect(first.job.signal.aborted).toBe(true);
    const second = await started.next();
    expect([second.data, second.job.attempt]).toEqual(["released", 1]);
    second.resolve("kept");
    expect(await stored.result()).toBe("kept");
  });

  it("frees an aborted job's slot at once", async () => {
    const { queue, workByHand } = setUp();
    const { started } = await workByHand();
    const [first] = await queue.addAll(["cancelled", "next"]);
    await first.cancel();
    expect(dataOf(await started.take(2))).toEqual(["cancelled", "next"]);
  });

  it("with holdSlotOnAbort, keeps the slot until the handler settles", async () => {
    const { queue, workByHand } = setUp();
    const { started } = await workByHand({ holdSlotOnAbort: true });
    const [first] = await queue.addAll(["cancelled", "next"]);
    const { job, resolve } = await started.next();
    await first.cancel();
    await aborted(job.signal);
    expect(await queue.info()).toMatchObject({ busySlots: 1, counts: { waiting: 1, failed: 1 } });
    resolve("too late");
    expect((await started.next()).data).toBe("next");
    expect(await failure(first.result())).toMatchObject({ code: "ERR_CANCELLED" });
  });

  it("drops the answer of a timed-out attempt that comes while its retry runs", async () => {
    const { queue, work } = setUp();
    let answerLate;
    const reasons = [];
    await work(async ({ attempt, signal }) => {
      if (attempt === 1) {
        await new Promise((resolve) => (answerLate = resolve));
        return reasons.push(signal.reason.code) && "late";
      }
      answerLate();
      await queue.counts();
      return "retried";
    });
    expect(await queue.run(0, { runTimeout: 50, retries: Infinity })).toBe("retried");
    expect(reasons).toEqual(["ERR_RUN_TIMEOUT"]);
    expect(await queue.info()).toMatchObject({ busySlots: 0, totals: { completed: 1, failed: 0 } });
  });

  it("takes nothing new while it closes, and reports what finishes", async () => {
    const { queue, workByHand } = setUp();
    const worker = await workByHand({ concurrency: 2 });
    const jobs = await queue.addAll(range(4));
    const running = await worker.started.take(2);
    const closed = worker.close();
    for (const { data, resolve } of running) {
      resolve(`done ${data}`);
      expect(await jobs[data].result()).toBe(`done ${data}`);
    }
    await closed;
    expect(worker.started.all).toHaveLength(2);
    expect(await queue.info()).toMatchObject({ workers: 0, counts: { waiting: 2, completed: 2 } });
  });

  it("hands back what does not finish in time: to the front, in order, and as no loss", async () => {
    const { queue, workByHand } = setUp();
    await queue.configure({ maxWorkerLosses: 1 });
    const leaver = await workByHand({ concurrency: 3 });
    await queue.addAll(range(5));
    const running = await leaver.started.take(3);
    await leaver.close({ timeout: 5 });
    for (const { job } of running) expect(job.signal.reason.code).toBe("ERR_CLOSED");
    expect(await queue.counts()).toEqual(counts({ waiting: 5 }));
    const again = await (await workByHand({ concurrency: 5 })).started.take(5);
    expect(dataOf(again)).toEqual(range(5));
    expect(again.map(({ job }) => job.attempt)).toEqual([1, 1, 1, 1, 1]);
  });
}
