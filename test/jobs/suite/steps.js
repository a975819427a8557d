import { Readable } from "node:stream";
import { expect, it } from "vitest";
import { aborted, failure, range } from "../../support/jobs.js";
import { HOUR, suspended } from "../../support/workflows.js";

export default function (setUp) {
  it("runs a finished step once, through retries and retry()", async () => {
    const { queue, work } = setUp();
    const runs = [];
    let failuresLeft = 2;
    await work(async ({ step }) => {
      const first = await step("first", () => (runs.push("first"), { at: new Date(5) }));
      const nothing = await step("nothing", () => void runs.push("nothing"));
      await step("flaky", () => {
        runs.push("flaky");
        if (failuresLeft-- > 0) throw new Error("not yet");
      });
      return [first, nothing];
    });
    const job = await queue.add(0, { retries: 1 });
    expect(await failure(job.result())).toMatchObject({ message: "not yet" });
    expect(await job.steps()).toMatchObject([
      { name: "first", type: "step", state: "completed", result: { at: new Date(5) } },
      { name: "nothing", result: undefined },
    ]);
    await job.retry();
    expect(await job.result()).toEqual([{ at: new Date(5) }, undefined]);
    expect(runs).toEqual(["first", "nothing", "flaky", "flaky", "flaky"]);
  });

  it("matches steps by name when a new release adds and reorders them", async () => {
    const { queue, work } = setUp();
    const run = async (job, release, names) => {
      const results = [];
      for (const name of names) results.push(await job.step(name, () => `${name} by ${release}`));
      await job.waitFor("go");
      return results;
    };
    const old = await work((job) => run(job, "old", ["a", "b"]));
    const job = await queue.add(0);
    await suspended(queue, job, "notification");
    await old.close();
    await work((each) => run(each, "new", ["b", "c", "a"]));
    await job.notify("go");
    expect(await job.result()).toEqual(["b by old", "c by new", "a by old"]);
  });

  it("runs many steps at once, and lets a handler try a failed one again", async () => {
    const { queue, work, maxPayloadBytes } = setUp();
    const large = "x".repeat(maxPayloadBytes - 100);
    await work(async ({ step, sleep }) => {
      await step("again", () => Promise.reject(new Error("first"))).catch(() =>
        step("again", () => 0),
      );
      const all = await Promise.all(
        range(300).map((n) => step(`n${n}`, () => (n < 12 ? large : n))),
      );
      await sleep("pause", 20);
      return all.map((each) => each.length ?? each);
    });
    expect(await (await queue.add(0)).result()).toEqual(
      range(300).map((n) => (n < 12 ? large.length : n)),
    );
  });

  it("does not store a step that a superseded attempt finishes late", async () => {
    const { queue, work } = setUp();
    let late;
    await work(
      async (job) => {
        if (job.attempt === 1)
          return (late = failure(job.step("slow", () => aborted(job.signal).then(() => "late"))));
        await late;
        return job.step("slow", () => "in time");
      },
      { concurrency: 2 },
    );
    const job = await queue.add(0, { runTimeout: 500, retries: 5 });
    expect(await job.result()).toBe("in time");
    expect(await late).toMatchObject({ code: "ERR_RUN_TIMEOUT" });
  });

  it("gives a clear error for each misuse", async () => {
    const { queue, work, maxPayloadBytes } = setUp();
    const misuses = [
      [
        (job) => job.step("a", () => 1).then(() => job.step("a", () => 2)),
        /two steps have the name "a"/,
      ],
      [(job) => job.step("a", () => 1).then(() => job.waitFor("a")), /two steps have the name "a"/],
      [(job) => job.step("", () => 1), /not empty/],
      [(job) => job.step(() => 1), /function/],
      [
        (job) => job.step("a", () => ({ f() {} })),
        /the result of the step "a" cannot be stored: .*\bf\b/,
      ],
      [(job) => job.step("a", () => Readable.from([])), /cannot hold a stream/],
      [(job) => job.step("a", () => "x".repeat(maxPayloadBytes)), /maxPayloadBytes/],
      [(job) => job.sleep("a", -1), /the length of a sleep/],
      [(job) => job.sleep(1000), /the length of a sleep/],
      [(job) => job.waitFor("a", { timeout: "1s" }), /timeout/],
      [(job) => job.child("a", "q", 0, { after: [] }), /a child cannot have after/],
      [(job) => job.children("a", "q", "abc"), /items must be an iterable/],
      [
        (job) =>
          job.attempt === 1
            ? job.step("a", () => 1).then(() => Promise.reject(0))
            : job.sleep("a", 1),
        /"a" was made by step\(\), so sleep\(\) needs another name/,
      ],
    ];
    await work((job) => misuses[job.data][0](job), { concurrency: 20 });
    const jobs = await queue.addAll(misuses.keys(), {
      retries: (n) => Number(n === misuses.length - 1),
    });
    for (const [n, job] of jobs.entries())
      await expect(job.result()).rejects.toThrow(misuses[n][1]);
  });

  it.each([undefined, "an id"])(
    "refuses a step in a run call with %s, before it runs",
    async (id) => {
      const { queue, work } = setUp();
      let hasRun = false;
      await work((job) => job.step("a", () => (hasRun = true)));
      await expect(queue.run(0, { id })).rejects.toThrow(/need a job from add\(\)/);
      expect(hasRun).toBe(false);
    },
  );

  it("gives a batch handler steps, but no waits", async () => {
    const { queue, work } = setUp();
    const handle = async (job) => [
      await job.step("a", () => 1),
      (await failure(job.sleep("b", HOUR))).message,
    ];
    await work((jobs) => Promise.all(jobs.map(handle)), { batch: { size: 2 } });
    expect(await (await queue.add(0)).result()).toEqual([
      1,
      expect.stringMatching(/batch handler cannot use sleep/),
    ]);
  });

  it("shares the steps of jobs that share a key, and ends them all with the first", async () => {
    const { queue, work } = setUp();
    await work((job) => job.waitFor("go"));
    const [first, second] = await queue.addAll([0, 1], { key: "k" });
    await suspended(queue, second, "notification");
    await second.notify("go", "done");
    expect([await first.result(), await second.result()]).toEqual(["done", "done"]);
    const [third, fourth] = await queue.addAll([0, 1], { key: "k" });
    await suspended(queue, fourth, "notification");
    await third.remove();
    expect(await failure(fourth.result())).toMatchObject({ code: "ERR_CANCELLED" });
  });
}
