import { SlotyardError } from "slotyard";
import { expect, it } from "vitest";
import { aborted, counts, failure, openClient, range, until } from "../../support/jobs.js";

export default function (setUp) {
  it("gives each of many calls its own result, and keeps none of them", async () => {
    const { queue, work } = setUp();
    await work(async ({ data }) => data * 2, { concurrency: 50 });
    const results = await Promise.all(range(300).map((n) => queue.run(n)));
    expect(results).toEqual(range(300).map((n) => n * 2));
    expect(await queue.counts()).toEqual(counts());
    expect((await queue.info()).totals).toMatchObject({ completed: 300, failed: 0 });
  });

  it("gives the caller a handler's error with its name, message, code, stack and cause", async () => {
    const { queue, work } = setUp();
    const thrown = new RangeError("no room", { cause: new Error("the cause") });
    Object.assign(thrown, { name: "RoomError", code: "E_ROOM" });
    await work(() => Promise.reject(thrown));
    for (const outcome of [queue.run(), queue.add().then((job) => job.result())].map(failure)) {
      const error = await outcome;
      expect(error).toBeInstanceOf(RangeError);
      expect(error).toMatchObject({ name: "RoomError", message: "no room", code: "E_ROOM" });
      expect([error.stack, error.cause.message]).toEqual([thrown.stack, "the cause"]);
    }
  });

  it("runAll settles each item in input order, with options made from the item", async () => {
    const { queue, work } = setUp();
    const order = [];
    const all = queue.runAll(new Set([1, 2, 3]), { priority: (n) => n, id: (n, i) => `${n}@${i}` });
    await queue.counts();
    await work(({ data, id }) => (order.push(data) && data === 2 ? Promise.reject("two") : id));
    expect(await all).toEqual([
      { status: "fulfilled", value: "1@0" },
      { status: "rejected", reason: "two" },
      { status: "fulfilled", value: "3@2" },
    ]);
    expect(order).toEqual([3, 2, 1]);
    expect(await queue.runAll([])).toEqual([]);
  });

  it("runEach yields each job as it ends", async () => {
    const { queue, workByHand } = setUp();
    const { started } = await workByHand({ concurrency: 3 });
    const results = queue.runEach(["a", "b", () => {}, "d"]);
    expect((await results.next()).value).toMatchObject({ index: 2, reason: expect.any(TypeError) });
    const [a, b, d] = await started.take(3);
    d.resolve("D");
    expect((await results.next()).value).toEqual({ index: 3, status: "fulfilled", value: "D" });
    a.reject("A");
    expect((await results.next()).value).toEqual({ index: 0, status: "rejected", reason: "A" });
    b.resolve("B");
    expect((await results.next()).value).toMatchObject({ index: 1, value: "B" });
    expect((await results.next()).done).toBe(true);
  });

  it("runEach reads an endless source no further than its window, and closes it", async () => {
    const { queue, work } = setUp();
    await work(({ data }) => data, { concurrency: 10 });
    let [read, taken, isClosed] = [0, 0, false];
    async function* endless() {
      try {
        for (;;) yield read++;
      } finally {
        isClosed = true;
      }
    }
    for await (const { index, value } of queue.runEach(endless(), { window: 4 })) {
      expect(value).toBe(index);
      expect(read - taken).toBeLessThanOrEqual(4);
      if (++taken === 30) break;
    }
    expect(taken).toBe(30);
    await until(() => isClosed);
    expect(await queue.counts()).toEqual(counts());
  });

  it("runEach yields the jobs that were sent before it throws its source's error", async () => {
    const { queue, work } = setUp();
    await work(({ data }) => data);
    function* broken() {
      yield* [1, 2];
      throw new Error("the source broke");
    }
    const values = [];
    const loop = async () => {
      for await (const { value } of queue.runEach(broken())) values.push(value);
    };
    await expect(loop()).rejects.toThrow("the source broke");
    expect(values).toEqual([1, 2]);
  });

  it("runEach throws its signal's reason", async () => {
    const { queue } = setUp();
    const controller = new AbortController();
    const next = failure(queue.runEach(range(3), { signal: controller.signal }).next());
    await until(async () => (await queue.counts()).waiting === 3);
    controller.abort("enough");
    expect(await next).toBe("enough");
    expect(await queue.counts()).toEqual(counts());
  });

  it("tells a caller of its job's progress before the result", async () => {
    const { queue, work } = setUp();
    await work(({ progress, touch }) => [progress(0.25), touch(), progress(1)].length);
    const received = [];
    await queue.run(null, { onProgress: (value) => received.push(value) });
    expect(received).toEqual([0.25, 1]);
  });

  it("cancels the calls of a client that closes, and keeps its stored jobs", async () => {
    const { queue, name, reach, workByHand } = setUp();
    const { started } = await workByHand();
    const leaver = openClient(reach);
    const call = failure(leaver.queue(name).run("called"));
    const { job } = await started.next();
    const adding = leaver.queue(name).add("stored");
    await leaver.close();
    expect(await call).toBeInstanceOf(SlotyardError);
    expect(await call).toMatchObject({ code: "ERR_CLOSED" });
    expect(await aborted(job.signal)).toMatchObject({ code: "ERR_CANCELLED" });
    (await started.next()).resolve("done");
    expect(await (await queue.get((await adding).id)).result()).toBe("done");
  });

  it.each([
    ["a shared signal aborts", ({ controller }) => controller.abort()],
    ["their client closes", ({ caller }) => caller.close()],
  ])("starts none of the waiting calls when %s", async (_, cancelAll) => {
    const { queue, name, reach, workByHand } = setUp();
    const { started } = await workByHand();
    const [caller, controller] = [openClient(reach), new AbortController()];
    const priority = (n) => -Math.abs(n - 100) * Math.sign(n);
    const all = caller.queue(name).runAll(range(300), { signal: controller.signal, priority });
    await caller.queue(name).counts();
    await cancelAll({ caller, controller });
    await all;
    const last = queue.run("last", { priority: -1e6 });
    (await started.next(({ data }) => data === "last")).resolve();
    await last;
    expect(started.all.length).toBe(2);
  });
}
