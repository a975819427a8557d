import { setTimeout as delay } from "node:timers/promises";
import { expect, it } from "vitest";
import { Inbox, counts, failure, range } from "../../support/jobs.js";
import { HOUR, snapshotWith, suspended } from "../../support/workflows.js";

export default function (setUp) {
  it("holds no slot and no worker in a sleep, spends no retry, and runs no attempt's timeout", async () => {
    const { queue, work } = setUp();
    const seen = [];
    const handler = async (job) => {
      if (job.data === "other") return delay(job.priority);
      seen.push(job.attempt);
      try {
        await job.sleep("nap", HOUR);
      } catch (error) {
        seen.push(error);
      }
      return "awake";
    };
    const worker = await work(handler);
    worker.on("failed", (_, error) => seen.push(error));
    const job = await queue.add(0, { runTimeout: 400, stallTimeout: 400 });
    const { dueAt } = await suspended(queue, job, "time");
    expect(await job.steps()).toMatchObject([
      { name: "nap", type: "sleep", state: "waiting", dueAt: expect.closeTo(dueAt, -2) },
    ]);
    await queue.run("other", { priority: 450 });
    await worker.close();
    expect(await queue.counts()).toEqual(counts({ delayed: 1 }));
    await work(handler);
    expect(await job.promote()).toBe(true);
    expect(await job.result()).toBe("awake");
    expect(seen).toEqual([1, 1]);
  });

  it("sleeps for at least as long as it is told", async () => {
    const { queue, work } = setUp();
    await work(async ({ step, sleep }) => {
      const before = await step("before", Date.now);
      for (const n of range(3)) await sleep(`nap ${n}`, 20 * n);
      return Date.now() - before;
    });
    expect(await (await queue.add(0)).result()).toBeGreaterThanOrEqual(60);
  });

  it("resumes ahead of the new jobs of its priority, but not of more urgent ones", async () => {
    const { queue, work } = setUp();
    const order = [];
    await work(async (job) => {
      if (job.data === "notified") await job.waitFor("go");
      if (job.data === "slept") await job.sleep("nap", 400).then(() => job.waitFor("go"));
      order.push(job.data);
    });
    const [notified, slept] = await queue.addAll(["notified", "slept"]);
    await suspended(queue, slept, "time");
    await queue.pause();
    await slept.notify("go");
    await queue.addAll(["new", "urgent"], { priority: (_, i) => i });
    await expect.poll(() => queue.counts(), { timeout: 10_000 }).toMatchObject({ waiting: 3 });
    await notified.notify("go");
    await queue.resume();
    await queue.onIdle();
    expect(order).toEqual(["urgent", "slept", "notified", "new"]);
  });

  it("keeps notifications that come early or twice, and gives them in order", async () => {
    const { queue, work } = setUp();
    const job = await queue.add(0);
    await Promise.all([job.notify("vote", 1), job.notify("other", "x"), job.notify("vote", 2)]);
    let runs = 0;
    await work(async ({ waitFor }) => {
      runs++;
      return [await waitFor("vote"), await waitFor("vote"), await waitFor("vote")];
    });
    expect(await suspended(queue, job, "notification")).toMatchObject({ dueAt: undefined });
    expect(await job.promote()).toBe(false);
    await job.notify("other");
    expect(await job.notify("vote", new Set([3]))).toBe(true);
    expect(await job.result()).toEqual([1, 2, new Set([3])]);
    expect(runs).toBe(2);
    expect(await job.notify("vote", 4)).toBe(false);
  });

  it("misses no notification that comes as the job is being suspended", async () => {
    const { queue, work } = setUp();
    const waiting = new Inbox();
    await work((job) => (waiting.push(job.id), job.waitFor("go")), { concurrency: 30 });
    const results = (await queue.addAll(range(30))).map(async (job, n) => {
      await waiting.next();
      await delay(n % 6);
      await job.notify("go", n);
      return job.result();
    });
    expect(await Promise.all(results)).toEqual(range(30));
  });

  it("keeps a timeout that was caught, and waits afresh on retry() after one that was not", async () => {
    const { queue, work } = setUp();
    await work(async ({ waitFor, step }) => {
      const { code } = await failure(waitFor("first", { timeout: 10 }));
      await step("noted", () => {});
      return [code, await waitFor("second", { timeout: 10 })];
    });
    const job = await queue.add(0);
    expect(await failure(job.result())).toMatchObject({
      code: "ERR_TIMEOUT",
      message: 'no notification "second" came within 10 ms',
    });
    expect((await job.steps()).map(({ state }) => state)).toEqual([
      "failed",
      "completed",
      "failed",
    ]);
    await Promise.all([job.notify("first", "late"), job.notify("second", "now")]);
    await job.retry();
    expect(await job.result()).toEqual(["ERR_TIMEOUT", "now"]);
  });

  it("stores a step that is under way before it suspends", async () => {
    const { queue, work } = setUp();
    let runs = 0;
    await work(({ step, sleep }) =>
      Promise.all([sleep("nap", HOUR), step("slow", () => delay(50, ++runs))]),
    );
    const job = await queue.add(0);
    await suspended(queue, job, "time");
    await job.promote();
    expect(await job.result()).toEqual([undefined, 1]);
  });

  it("ends a sleep while a step is still running", async () => {
    const { queue, work } = setUp();
    await work(({ step, sleep }) => step("outer", () => sleep("inner", 30).then(() => "done")));
    expect(await (await queue.add(0)).result()).toBe("done");
  });

  it("gives a race the same winner in every run", async () => {
    const { queue, work } = setUp();
    await work(async ({ waitFor, sleep }) => {
      const winner = await Promise.race([waitFor("answer"), sleep("deadline", 10)]);
      await waitFor("go");
      return winner ?? "deadline";
    });
    const job = await queue.add(0);
    await expect.poll(async () => (await job.steps()).length).toBe(3);
    await job.notify("answer", "answer");
    await job.notify("go");
    expect(await job.result()).toBe("deadline");
  });

  it("ends by its timeout or a cancellation while suspended, and goes on after retry()", async () => {
    const { queue, work } = setUp();
    await work((job) => job.waitFor("go"), { concurrency: 2 });
    const [hasty, job] = await queue.addAll([0, 1], { timeout: (n) => (n ? undefined : 300) });
    await suspended(queue, job, "notification");
    await job.cancel();
    expect(await snapshotWith(queue, job, { state: "failed" })).toMatchObject({
      waitingFor: undefined,
    });
    await job.retry();
    await suspended(queue, job, "notification");
    await job.notify("go", 1);
    expect(await job.result()).toBe(1);
    expect(await failure(hasty.result())).toMatchObject({ code: "ERR_TIMEOUT" });
  });
}
