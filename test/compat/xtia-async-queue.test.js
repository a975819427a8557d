import { AsyncQueue } from "slotyard/compat/xtia-async-queue";
import { describe, expect, it } from "vitest";
import { advance, throwing, timeline, useFakeTime } from "./scheduling.js";

useFakeTime();

describe("AsyncQueue", () => {
  it("starts at once, and runs one task at a time unless told otherwise", async () => {
    for (const [options, expected] of [
      [undefined, ["a@0", "b@10", "c@20"]],
      [{ maxConcurrent: 2 }, ["a@0", "b@0", "c@10"]],
    ]) {
      const { starts, task } = timeline();
      const queue = new AsyncQueue(options);
      for (const name of "abc") queue.enqueueFunc(task(name, 10));
      expect(starts[0]).toBe("a@0");
      await advance(30);
      expect(starts).toEqual(expected);
    }
  });

  it("forwards each way that a task can end", async () => {
    const queue = new AsyncQueue();
    const outcomes = await Promise.allSettled([
      queue.promise((resolve) => resolve(Promise.resolve(1))),
      queue.promise((_, reject) => reject(2)),
      queue.promise(throwing(3)),
      queue.enqueueFunc(async (...args) => args),
      queue.enqueueFunc(throwing(4)),
    ]);
    expect(outcomes).toMatchObject([
      { value: 1 },
      { reason: 2 },
      { reason: 3 },
      { value: [] },
      { reason: 4 },
    ]);
  });

  it.each([
    [undefined, "1 4.5 default 5 6"],
    [0, "default 1 4.5 5 6"],
  ])("runs smaller priorities first, with defaultPriority %o", (defaultPriority, expected) => {
    const order = [];
    const queue = new AsyncQueue({ defaultPriority, paused: true, maxConcurrent: Infinity });
    for (const priority of [6, undefined, 5, 4.5, 1]) {
      queue.promise(() => order.push(priority ?? "default"), priority);
    }
    queue.resume();
    expect(order.join(" ")).toBe(expected);
  });

  it("wraps a function with its arguments and this, at a fixed or computed priority", async () => {
    const queue = new AsyncQueue({ paused: true });
    function show(level, text) {
      return this.shown.push(`${level} ${text}`);
    }
    const screen = {
      shown: [],
      plain: queue.createFunc(show),
      fixed: queue.createFunc(show, 2),
      computed: queue.createFunc(show, (level) => (level === "warning" ? 1 : 3)),
    };
    const results = Promise.all([
      screen.plain("info", "d"),
      screen.computed("info", "c"),
      screen.fixed("info", "b"),
      screen.computed("warning", "a"),
    ]);
    queue.resume();
    expect(await results).toEqual([4, 3, 2, 1]);
    expect(screen.shown).toEqual(["warning a", "info b", "info c", "info d"]);
  });

  it("settles a task's promise at once, and keeps its slot closed for delayMs", async () => {
    const { starts, task } = timeline();
    const queue = new AsyncQueue({ delayMs: 50 });
    queue.enqueueFunc(task("a", 10)).then(task("settled"));
    await advance(20);
    queue.enqueueFunc(task("b"));
    await advance(100);
    expect(starts).toEqual(["a@0", "settled@10", "b@60"]);
  });

  it.each(["resume", "unpause"])("holds waiting tasks from pause() until %s()", async (resume) => {
    const { starts, task } = timeline();
    const queue = new AsyncQueue();
    const running = queue.enqueueFunc(task("a", 10));
    queue.enqueueFunc(task("b"));
    queue.pause();
    await advance(30);
    expect([queue.paused, await running]).toEqual([true, "a"]);
    queue[resume]();
    expect([queue.paused, starts]).toEqual([false, ["a@0", "b@30"]]);
  });

  it.each([
    ["clear", undefined, expect.objectContaining({ code: "ERR_CANCELLED" })],
    ["panic", "stop", "stop"],
    ["panic", undefined, undefined],
  ])("rejects only waiting tasks on %s(%o), and goes on", async (method, value, reason) => {
    const { starts, task } = timeline();
    const queue = new AsyncQueue();
    const outcomes = Promise.allSettled([..."ab"].map((n) => queue.enqueueFunc(task(n, 10))));
    queue[method](value);
    queue.enqueueFunc(task("c"));
    await advance(30);
    expect(await outcomes).toEqual([
      { status: "fulfilled", value: "a" },
      { status: "rejected", reason },
    ]);
    expect(starts).toEqual(["a@0", "c@10"]);
  });

  it("names a bad option or argument", () => {
    for (const name of ["maxConcurrent", "defaultPriority", "delayMs", "paused"]) {
      expect(() => new AsyncQueue({ [name]: "1" })).toThrow(`${name} must be`);
    }
    expect(() => new AsyncQueue().enqueueFunc(() => {}, NaN)).toThrow("priority must be");
    expect(() => new AsyncQueue().promise()).toThrow("executor must be");
  });
});
