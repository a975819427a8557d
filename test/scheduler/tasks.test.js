import { Scheduler, SlotyardError } from "slotyard/scheduler";
import { describe, expect, it } from "vitest";
import { flush, follow, setUp } from "./support.js";

const outcomes = (...tasks) => tasks.map(({ outcome }) => outcome);

describe("add", () => {
  it("starts a task inside the call, one at a time by default", async () => {
    const { scheduler, add, started } = setUp();
    const [a, b] = [add("a"), add("b")];
    expect([started, scheduler.running, scheduler.size]).toEqual([["a"], 1, 1]);
    await a.finish();
    expect([started, outcomes(a, b)]).toEqual([
      ["a", "b"],
      ["a", "pending"],
    ]);
  });

  it("does so inside another task too", () => {
    const scheduler = new Scheduler({ concurrency: 2 });
    const order = [];
    scheduler.add(() => {
      scheduler.add(() => order.push("inner"));
      order.push("outer");
    });
    expect(order).toEqual(["inner", "outer"]);
  });

  it("runs larger priorities first, and equal ones in the order they came", () => {
    const { scheduler, add, started } = setUp({ concurrency: Infinity, paused: true });
    const priorities = [undefined, 0.5, -Infinity, 1e12, -0, Infinity, -Date.now(), 0.5, 0];
    priorities.forEach((priority, i) => add(i, { priority }));
    scheduler.resume();
    expect(started).toEqual([5, 3, 1, 7, 0, 4, 8, 6, 2]);
  });

  it("waits for a thenable that is not a promise, and fails on one that is broken", async () => {
    const scheduler = new Scheduler();
    const error = new Error("broken");
    const broken = Object.defineProperty({}, "then", {
      get() {
        throw error;
      },
    });
    await expect(scheduler.add(() => broken)).rejects.toBe(error);
    expect(await scheduler.add(() => ({ then: (done) => (done(1), done(2)) }))).toBe(1);
    expect(scheduler.running).toBe(0);
  });

  it("is not affected by later changes to its options", () => {
    const { add, clock, started } = setUp();
    const options = { delay: 10, timeout: 100 };
    add("a", options);
    options.timeout = 1;
    clock.advance(10);
    expect(started).toEqual(["a"]);
  });
});

describe("delay and timeouts", () => {
  it("holds no slot during a delay, then joins the back of the priority", async () => {
    const { add, advance, started, scheduler } = setUp();
    add("delayed", { delay: 10 });
    const [a, b] = [add("a"), add("b")];
    expect(scheduler.size).toBe(2);
    await advance(10);
    await a.finish();
    await b.finish();
    expect(started).toEqual(["a", "b", "delayed"]);
  });

  it.each([
    ["timeout", "ERR_TIMEOUT", "not done within its timeout of 10 ms"],
    ["runTimeout", "ERR_RUN_TIMEOUT", "the attempt outlasted its runTimeout of 10 ms"],
  ])("aborts a task at its %s, and frees the slot at once", async (option, code, message) => {
    const { add, advance, started, clock } = setUp();
    const slow = add("slow", { [option]: 10 });
    add("next");
    await advance(10);
    expect(slow.context.signal.reason).toBeInstanceOf(SlotyardError);
    expect(slow.context.signal.reason).toMatchObject({ code, message });
    expect([slow.outcome, started, clock.pending]).toEqual([code, ["slow", "next"], 0]);
  });

  it("ends a waitTimeout at the first start", async () => {
    const { add, advance } = setUp();
    const options = { waitTimeout: 10, retries: 1, backoff: 50 };
    const begun = add("begun", options);
    add("blocker");
    const never = add("never", options);
    await begun.fail(new Error());
    await advance(100);
    expect(outcomes(begun, never)).toEqual(["pending", "ERR_WAIT_TIMEOUT"]);
  });

  it("takes a waitTimeout of 0 to mean now or never", async () => {
    const { add, advance, started } = setUp();
    const [, second] = [add("first", { waitTimeout: 0 }), add("second", { waitTimeout: 0 })];
    await advance(0);
    expect([started, second.outcome]).toEqual([["first"], "ERR_WAIT_TIMEOUT"]);
  });

  it("does not start a task whose time ran out while the timer could not fire", async () => {
    const { add, clock, started } = setUp();
    const [busy, late] = [add("busy"), add("late", { waitTimeout: 10 })];
    clock.now = () => 50;
    await busy.finish();
    expect([started, late.outcome]).toEqual([["busy"], "ERR_WAIT_TIMEOUT"]);
  });

  it("keeps the slots of an aborted task under holdSlotOnAbort, until it settles", async () => {
    const { scheduler, add, advance, started } = setUp({ concurrency: 2, holdSlotOnAbort: true });
    const lane = scheduler.lane("one", { concurrency: 1 });
    const slow = add("slow", { timeout: 10, lanes: ["one"] });
    add("next", { lanes: ["one"] });
    await advance(10);
    expect([slow.outcome, scheduler.running, lane.running]).toEqual(["ERR_TIMEOUT", 1, 1]);
    expect(started).toEqual(["slow"]);
    await slow.fail(new Error("late"));
    expect([started, scheduler.running]).toEqual([["slow", "next"], 1]);
  });
});

describe("retries", () => {
  it("back off, count attempts, and end with the last error", async () => {
    const { add, advance, times } = setUp();
    const task = add("task", { retries: 2, backoff: { delay: 10, factor: 3 } });
    for (const attempt of [1, 2, 3]) {
      expect(task.context.attempt).toBe(attempt);
      await task.fail(`error ${attempt}`);
      await advance(attempt === 1 ? 10 : 30);
    }
    expect([times, task.outcome]).toEqual([[0, 10, 40], "error 3"]);
  });

  it("drop the late result of an attempt that timed out", async () => {
    const { add, advance } = setUp();
    const task = add("task", { retries: 1, runTimeout: 10 });
    const first = { ...task };
    await advance(10);
    await first.finish("late");
    expect([first.context.signal.aborted, task.context.signal.aborted]).toEqual([true, false]);
    await task.finish("second");
    expect(task.outcome).toBe("second");
  });

  it("do not follow a timeout of the whole task", async () => {
    const { add, advance, started } = setUp();
    const task = add("task", { retries: 5, timeout: 10 });
    await advance(100);
    expect([started, task.outcome]).toEqual([["task"], "ERR_TIMEOUT"]);
  });

  it("let the event loop turn, even when endless and without backoff", async () => {
    let isReady = false;
    setImmediate(() => (isReady = true));
    const poll = () => isReady || Promise.reject(new Error("not yet"));
    expect(await new Scheduler().add(poll, { retries: Infinity })).toBe(true);
  });
});

describe("key", () => {
  it("shares an outcome only while the first task waits or runs", async () => {
    const { add, started } = setUp({ concurrency: 5 });
    const [a, b] = [add("a", { key: "k" }), add("b", { key: "k" })];
    await a.finish();
    add("c", { key: "k" });
    expect([outcomes(a, b), started]).toEqual([
      ["a", "a"],
      ["a", "c"],
    ]);
  });

  it("gives each duplicate its own timeout and cancellation", async () => {
    const { scheduler, add, advance } = setUp();
    const a = add("a", { key: "k", id: "a" });
    const [b, c] = [add("b", { key: "k", timeout: 5 }), add("c", { key: "k" })];
    scheduler.cancel("a");
    await advance(5);
    expect(a.context.signal.aborted).toBe(false);
    await a.finish();
    expect(outcomes(a, b, c)).toEqual(["ERR_CANCELLED", "ERR_TIMEOUT", "a"]);
  });

  it("lends the work the priority of its most urgent duplicate", () => {
    const { scheduler, add, started } = setUp({ paused: true });
    add("shared", { key: "k" });
    add("other", { priority: 1 });
    add("duplicate", { key: "k", priority: 2 });
    expect(scheduler.size).toBe(2);
    scheduler.resume();
    expect(started).toEqual(["shared"]);
  });
});

describe("cancel and setPriority", () => {
  it("reach every live task with the id", async () => {
    const { scheduler, add, started } = setUp();
    const [running, waiting] = [add("running", { id: "x" }), add("waiting", { id: "x" })];
    expect(scheduler.cancel("x", "why")).toBe(true);
    await flush();
    expect([outcomes(running, waiting), started]).toEqual([["why", "why"], ["running"]]);
    expect(running.context.signal.reason).toBe("why");
    expect([scheduler.cancel("x"), scheduler.setPriority("x", 1)]).toEqual([false, false]);
  });

  it("change the order that waiting() shows", () => {
    const { scheduler, add } = setUp({ paused: true });
    scheduler.lane("x");
    add("", { id: "later", delay: 9 });
    add("", { id: "soon", delay: 1, priority: -1 });
    add("", { id: "a", lanes: ["x"] });
    add("", { id: "b", priority: 1 });
    add("", { id: "c" });
    expect(scheduler.setPriority("a", 1)).toBe(true);
    const list = [...scheduler.waiting()];
    expect(list.map(({ id }) => id)).toEqual(["b", "a", "c", "soon", "later"]);
    expect(list[1]).toEqual({ id: "a", priority: 1, lanes: ["x"], attempt: 1, state: "waiting" });
  });
});

describe("release", () => {
  it("frees a task's slot once, while the task goes on", async () => {
    const { scheduler, add, started } = setUp();
    const [a] = [add("a"), add("b"), add("c")];
    const { release } = a.context;
    release();
    release();
    expect([started, scheduler.running]).toEqual([["a", "b"], 2]);
    await a.finish();
    expect([started, a.outcome]).toEqual([["a", "b"], "a"]);
  });
});

describe("acquire", () => {
  it("holds a slot until it is released, once", async () => {
    const { scheduler, add, started } = setUp();
    const release = await scheduler.acquire();
    add("a");
    add("b");
    expect(started).toEqual([]);
    release[Symbol.dispose]();
    release();
    await flush();
    expect([started, scheduler.running]).toEqual([["a"], 1]);
  });

  it("lets a signal cancel the wait, but not take the slot away", async () => {
    const { scheduler } = setUp();
    const controller = new AbortController();
    await scheduler.acquire({ signal: controller.signal });
    const second = follow(scheduler.acquire({ signal: controller.signal }));
    controller.abort("why");
    await flush();
    expect([second.outcome, scheduler.running]).toEqual(["why", 1]);
  });

  it("loses the slot at its runTimeout", async () => {
    const { scheduler, add, advance, started } = setUp();
    const release = await scheduler.acquire({ runTimeout: 10 });
    add("a");
    await advance(10);
    release();
    expect([started, scheduler.running]).toEqual([["a"], 1]);
  });
});

describe("wrap", () => {
  it("keeps this, the arguments, the name and the length", async () => {
    function sum(a, b) {
      return this.base + a + b;
    }
    const object = { base: 1, sum: new Scheduler().wrap(sum) };
    expect([await object.sum(2, 3), object.sum.name, object.sum.length]).toEqual([6, "sum", 2]);
  });

  it("computes options from the arguments, and rejects a call whose options are bad", async () => {
    const scheduler = new Scheduler({ paused: true });
    const ran = [];
    const run = scheduler.wrap((n) => ran.push(n), { priority: (n) => n, key: (n) => `k${n}` });
    for (const n of [1, 3, 2, 3]) run(n);
    await expect(run(NaN)).rejects.toThrow(RangeError);
    scheduler.resume();
    expect(ran).toEqual([3, 2, 1]);
  });
});
