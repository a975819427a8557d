import { expect, it } from "vitest";
import { collect, counts, failure, range } from "../../support/jobs.js";
import { snapshotWith, suspended } from "../../support/workflows.js";

const doubleOrThrow = ({ data }) =>
  data < 0 ? Promise.reject(new RangeError("negative")) : 2 * data;

export default function (setUp) {
  it("makes each child once, and gives its result or its error", async () => {
    const { queue, name, work, otherQueue } = setUp();
    const other = otherQueue();
    const runs = [];
    await other.work(
      (job) => (runs.push([job.data, job.priority, job.parent]), doubleOrThrow(job)),
    );
    await work(async ({ child, children, sleep }) => {
      const one = await child("one", other.name, 1, { removeOnComplete: true });
      const error = await failure(child("bad", other.name, -1));
      const many = await children("many", other.name, new Set([2, -2]), { priority: (n) => n });
      await sleep("again", 5);
      return { one, error, many, none: await children("none", other.name, []) };
    });
    const job = await queue.add(0);
    expect(await job.result()).toEqual({
      one: 2,
      error: new RangeError("negative"),
      many: [
        { status: "fulfilled", value: 4 },
        { status: "rejected", reason: new RangeError("negative") },
      ],
      none: [],
    });
    const parent = { queue: name, id: job.id };
    expect(runs).toEqual(
      [
        [1, 0],
        [-1, 0],
        [2, 2],
        [-2, -2],
      ].map((run) => [...run, parent]),
    );
    const children = await job.children();
    expect(children.map(({ step, state }) => `${step} ${state}`)).toEqual([
      "one completed",
      "bad failed",
      "many completed",
      "many failed",
    ]);
    expect(await other.get(children[2].id)).toMatchObject({ parent, state: "completed" });
  });

  it("does not deadlock when parents and children share one slot", async () => {
    const { queue, name, work } = setUp();
    await queue.configure({ concurrency: 1 });
    await work(async ({ data, children }) => {
      if (data < 2) return data;
      const [a, b] = await children("halves", name, [data - 1, data - 2]);
      return a.value + b.value;
    });
    expect(await (await queue.add(7)).result()).toBe(13);
  });

  it("makes more children than one request holds", async () => {
    const { queue, work, otherQueue } = setUp();
    const other = otherQueue();
    await other.work(doubleOrThrow, { concurrency: 200 });
    await work(async (job) =>
      (await job.children("all", other.name, range(1100))).map(({ value }) => value),
    );
    expect(await (await queue.add(0)).result()).toEqual(range(1100).map((n) => 2 * n));
    expect(await other.counts()).toEqual(counts({ completed: 1100 }));
  });

  it.each(["cancel", "remove"])("cancels children and their children on %s()", async (end) => {
    const { queue, work, workByHand, otherQueue, name } = setUp();
    const other = otherQueue();
    const first = await work((job) => job.children("all", other.name, [1, 2]));
    const job = await queue.add(0);
    await suspended(queue, job, "jobs");
    await first.close();
    await other.work((each) => each.child("own", name, 0));
    const { started } = await workByHand({ concurrency: 1 });
    const running = await started.next();
    await expect.poll(() => queue.counts()).toMatchObject({ waiting: 1 });
    await job[end]();
    await Promise.all([queue.onIdle(), other.onIdle()]);
    await expect.poll(() => running.job.signal.reason).toMatchObject({ code: "ERR_CANCELLED" });
    const ended = [...(await collect(queue.list())), ...(await collect(other.list()))];
    expect(ended.map(({ error }) => error.code)).toEqual(
      new Array(end === "cancel" ? 5 : 4).fill("ERR_CANCELLED"),
    );
  });

  it.each([
    ["is cancelled", "ERR_CANCELLED", (child) => child.cancel()],
    ["is removed", "ERR_DEPENDENCY", (child) => child.remove()],
    ["is cleared", "ERR_DEPENDENCY", (_, other) => other.clear()],
    ["has its queue destroyed", "ERR_DEPENDENCY", (_, other) => other.destroy()],
  ])("goes on if a child %s", async (_, code, end) => {
    const { queue, work, otherQueue } = setUp();
    const other = otherQueue();
    await work((job) => failure(job.child("one", other.name, 0, { id: "child" })));
    const job = await queue.add(0);
    await end(await snapshotWith(other, { id: "child" }, { state: "waiting" }), other);
    expect(await job.result()).toMatchObject({ code });
  });

  it("takes the new outcome of a child that was retried before its parent", async () => {
    const { queue, work, otherQueue } = setUp();
    const other = otherQueue();
    let isMended = false;
    await other.work(() => (isMended ? "mended" : Promise.reject(new Error("broken"))));
    await work((job) => job.child("one", other.name, 0, { id: "child" }));
    const job = await queue.add(0);
    expect(await failure(job.result())).toMatchObject({ message: "broken" });
    isMended = true;
    await (await other.get("child")).retry();
    await job.retry();
    expect(await job.result()).toBe("mended");
  });

  it("waits for room in a full queue, and adopts a job that has the child's id", async () => {
    const { queue, work, otherQueue } = setUp();
    const other = otherQueue();
    await other.configure({ maxWaiting: 2 });
    await other.add(50, { id: "n0" });
    await work((job) => job.children("all", other.name, range(4), { id: (n) => `n${n}` }));
    const job = await queue.add(0);
    await expect.poll(() => other.counts()).toMatchObject({ waiting: 2 });
    await other.work(doubleOrThrow);
    expect((await job.result()).map(({ value }) => value)).toEqual([100, 2, 4, 6]);
  });

  it("fails a child that cannot be made, or that would wait for its parent", async () => {
    const { queue, name, work } = setUp();
    await queue.configure({ groups: { ordered: true } });
    const options = [{ lanes: ["none"] }, { id: "parent" }, { key: "k" }, { group: "g" }];
    await work((job) =>
      Promise.all(options.map((each, n) => failure(job.child(`n${n}`, name, 0, each)))),
    );
    const errors = await (await queue.add(0, { id: "parent", key: "k", group: "g" })).result();
    const messages = [/lane/, /and id would never run/, /and key would/, /and ordered group would/];
    expect(errors.map(({ message }) => message)).toEqual(
      messages.map((each) => expect.stringMatching(each)),
    );
  });
}
