import { Readable } from "node:stream";
import { expect, it } from "vitest";
import { counts, failure, range } from "../../support/jobs.js";
import { HOUR, snapshotWith, suspended } from "../../support/workflows.js";

const inputs = (job) => job.inputs();
const echoOrThrow = ({ data }) => (data === "bad" ? Promise.reject(new Error("bad")) : data);

export default function (setUp) {
  it("waits for jobs of any queue, and gives their results in the order of after", async () => {
    const { queue, name, work, otherQueue } = setUp();
    const other = otherQueue();
    const [a, b] = await other.addAll(["a", new Map([[1, 2n]])]);
    await queue.add("c", { id: "c" });
    const job = await queue.add(null, { after: [b, "c", { queue: other.name, id: a.id }, b] });
    expect(job).toMatchObject({ state: "delayed", waitingFor: "jobs", dueAt: undefined });
    await work((each) => each.data ?? each.inputs());
    await expect
      .poll(() => job.dependencies())
      .toEqual([
        { queue: other.name, id: b.id, state: "unfinished" },
        { queue: name, id: "c", state: "completed" },
        { queue: other.name, id: a.id, state: "unfinished" },
        { queue: other.name, id: b.id, state: "unfinished" },
      ]);
    expect(await job.promote()).toBe(false);
    expect(await queue.get(job.id)).toMatchObject({ waitingFor: "jobs", dueAt: undefined });
    await other.work(({ data }) => data);
    expect(await job.result()).toEqual([new Map([[1, 2n]]), "c", "a", new Map([[1, 2n]])]);
  });

  it.each([false, true])(
    "runs once if a dependency ends before or as it is added (removed: %s)",
    async (removeOnComplete) => {
      const { queue, work, otherQueue } = setUp();
      const other = otherQueue();
      const runs = [];
      await work((job) => (runs.push(job.data), job.inputs()), { concurrency: 10 });
      await other.work(({ data }) => data, { concurrency: 10 });
      const results = range(40).map(async (n) => {
        const first = await other.add(n, { removeOnComplete });
        if (n % 2) await first.result();
        return (await queue.add(n, { after: [first] })).result();
      });
      expect(await Promise.all(results)).toEqual(range(40).map((n) => [n]));
      expect(runs.toSorted((a, b) => a - b)).toEqual(range(40));
    },
  );

  it("refuses the whole add for an unknown job, unless the id is taken", async () => {
    const { queue, otherQueue } = setUp();
    const other = otherQueue();
    const after = (_, i) => (i === 0 ? [] : [{ queue: other.name, id: "nobody" }]);
    expect(await failure(queue.addAll([0, 1], { after }))).toMatchObject({
      code: "ERR_NOT_FOUND",
      message: `the queue "${other.name}" has no job "nobody"`,
    });
    expect(await failure(queue.add(0, { id: "me", after: ["me"] }))).toMatchObject({
      code: "ERR_NOT_FOUND",
    });
    expect(await queue.counts()).toEqual(counts());
    await queue.add(0, { id: "taken" });
    expect(await queue.add(0, { id: "taken", after: ["nobody"] })).toMatchObject({
      state: "waiting",
    });
  });

  it("runs a chain that one addAll has made", async () => {
    const { queue, work } = setUp();
    await work(async (job) => 1 + ((await job.inputs())[0] ?? 0), { concurrency: 5 });
    const jobs = await queue.addAll(range(30), {
      id: (n) => `n${n}`,
      after: (n) => (n === 0 ? undefined : [`n${n - 1}`]),
      removeOnComplete: true,
    });
    expect(await jobs[29].result()).toBe(30);
  });

  it.each([
    ["fails", "failed", (_, other) => other.work(echoOrThrow)],
    ["is cancelled", "failed", (job) => job.cancel()],
    ["is removed", "was removed", (job) => job.remove()],
    ["is cleared", "was removed", (_, other) => other.clear()],
    ["has its queue destroyed", "was removed", (_, other) => other.destroy()],
  ])("fails, and so do its own dependants, if a dependency %s", async (_, how, end) => {
    const { queue, otherQueue } = setUp();
    const other = otherQueue();
    const first = await other.add("bad");
    const second = await queue.add(0, { after: [first, await queue.add(0)], retries: 3 });
    const third = await queue.add(0, { after: [second] });
    await end(first, other);
    expect(await failure(second.result())).toMatchObject({
      code: "ERR_DEPENDENCY",
      message: `the job "${first.id}" of the queue "${other.name}", which this job needs, ${how}`,
    });
    expect((await failure(third.result())).message).toContain(second.id);
    const late = await queue.add(0, { after: [second] });
    expect(await failure(late.result())).toMatchObject({ code: "ERR_DEPENDENCY" });
  });

  it('runs after failures with afterFailure: "run"', async () => {
    const { queue, work, otherQueue } = setUp();
    const other = otherQueue();
    const after = await other.addAll(["good", "bad", "gone"]);
    const job = await queue.add(0, { after, afterFailure: "run" });
    await after[2].remove();
    await work(async ({ inputs, outcomes }) => [await outcomes(), await failure(inputs())]);
    await other.work(echoOrThrow);
    expect(await job.result()).toMatchObject([
      [
        { status: "fulfilled", value: "good" },
        { status: "rejected", reason: { message: "bad" } },
        { status: "rejected", reason: { code: "ERR_DEPENDENCY" } },
      ],
      { code: "ERR_DEPENDENCY", message: expect.stringContaining(after[1].id) },
    ]);
  });

  it("keeps the outcomes that it needs, and looks again at the others on retry()", async () => {
    const { queue, work, otherQueue } = setUp();
    const other = otherQueue();
    await other.configure({ maxCompleted: 0 });
    const [early, cancelled, late] = await other.addAll(["x".repeat(5000), "b", "c"], {
      delay: HOUR,
    });
    const job = await queue.add(0, { after: [early, cancelled, late] });
    await Promise.all([other.work(echoOrThrow), work(inputs), early.promote()]);
    await cancelled.cancel();
    await failure(job.result());
    await job.retry();
    expect((await failure(job.result())).message).toContain(cancelled.id);
    await late.promote();
    await other.onIdle();
    await other.pause();
    await cancelled.retry();
    await job.retry();
    await suspended(queue, job, "jobs");
    await other.resume();
    expect(await job.result()).toEqual(["x".repeat(5000), "b", "c"]);
  });

  it("still honours its delay and its timeout", async () => {
    const { queue, work } = setUp();
    const [first, never] = await queue.addAll(["a", "b"], { delay: (_, i) => i * HOUR });
    const delayed = await queue.add(null, { after: [first], delay: HOUR });
    const hasty = await queue.add(null, { after: [never], timeout: 30 });
    await work((job) => job.data ?? job.inputs());
    const { dueAt } = await suspended(queue, delayed, "time");
    expect(dueAt - delayed.createdAt).toBeGreaterThan(HOUR - 5000);
    expect(await delayed.promote()).toBe(true);
    expect(await delayed.result()).toEqual(["a"]);
    expect(await failure(hasty.result())).toMatchObject({ code: "ERR_TIMEOUT" });
  });

  it("runs after a result with a stream, which inputs() cannot give", async () => {
    const { queue, work } = setUp();
    const job = await queue.add(null, { after: [await queue.add("first")] });
    await work((each) => (each.data ? Readable.from(["text"]) : each.inputs()));
    await snapshotWith(queue, job, { state: "failed" });
    expect((await failure(job.result())).message).toMatch(/has a stream, so only its result\(\)/);
  });

  it("refuses options that make no sense", async () => {
    const { queue, client, name } = setUp();
    const refusals = [
      [() => queue.add(0, { after: "a" }), /after must be an array/],
      [
        () => queue.add(0, { after: [Promise.resolve()] }),
        /after\[0\] must be a stored job, an id/,
      ],
      [() => queue.add(0, { after: new Array(100_001).fill("a") }), /at most 100000/],
      [() => queue.add(0, { after: [], afterFailure: "skip" }), /afterFailure must be/],
      [() => queue.add(0, { after: ["a"], key: "k" }), /either after or key/],
      [() => queue.run(0, { after: ["a"] }), /run\(\) cannot have after/],
      [() => queue.schedule("s", { every: HOUR, options: { after: [] } }), /cannot include after/],
      [async () => client.queue(name, { defaults: { after: [] } }), /defaults cannot have after/],
    ];
    for (const [call, message] of refusals) await expect(call()).rejects.toThrow(message);
  });
}
