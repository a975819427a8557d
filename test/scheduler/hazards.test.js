// These tests cover bugs that users of similar libraries have run into.
import { getEventListeners } from "node:events";
import fc from "fast-check";
import { Scheduler } from "slotyard/scheduler";
import { afterEach, describe, expect, it, vi } from "vitest";
import { flush, follow, setUp } from "./support.js";

const DAY = 86_400_000;

afterEach(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
});

describe("the stack stays flat", () => {
  it("through a million tasks that finish at once, after pause and resume", () => {
    const scheduler = new Scheduler();
    let ran = 0;
    const task = () => void ran++;
    scheduler.pause();
    for (let i = 0; i < 1_000_000; i++) scheduler.add(task);
    scheduler.resume();
    expect([ran, scheduler.size, scheduler.running]).toEqual([1_000_000, 0, 0]);
  });

  it.each([1, Infinity])("when each task adds the next, at concurrency %d", (concurrency) => {
    const scheduler = new Scheduler({ concurrency });
    let ran = 0;
    const task = () => void (++ran < 100_000 && scheduler.add(task));
    scheduler.add(task);
    expect(ran).toBe(100_000);
  });

  it.each(["completed", "idle"])("when a listener for %s adds the next", (event) => {
    const scheduler = new Scheduler();
    let ran = 0;
    scheduler.on(event, () => ran < 50_000 && scheduler.add(() => ran++));
    scheduler.add(() => ran++);
    expect(ran).toBe(50_000);
  });
});

describe("clear and close", () => {
  it("clear rejects each waiting task, and running ones keep their slots", async () => {
    const { scheduler, add, started, clock } = setUp();
    const tasks = [add("running"), add("waiting", { key: "k" }), add("delayed", { delay: 5 })];
    tasks.push(add("duplicate", { key: "k" }));
    expect(scheduler.clear()).toBe(2);
    add("later");
    await flush();
    const outcomes = tasks.map(({ outcome }) => outcome);
    expect(outcomes).toEqual(["pending", "ERR_CANCELLED", "ERR_CANCELLED", "ERR_CANCELLED"]);
    expect([started, clock.pending]).toEqual([["running"], 0]);
  });

  it("clear takes one priority, and a reason", async () => {
    const { scheduler, add } = setUp({ paused: true });
    const tasks = [add("a"), add("b", { priority: 1 })];
    scheduler.clear({ priority: 0, reason: null });
    await flush();
    expect(tasks.map(({ outcome }) => outcome)).toEqual([null, "pending"]);
  });

  it("close rejects waiting and later tasks, and awaits running ones without retrying", async () => {
    const { scheduler, add, started } = setUp();
    const [running, waiting] = [add("running", { retries: 3 }), add("waiting")];
    const closed = follow(scheduler[Symbol.asyncDispose]());
    const later = add("later");
    await flush();
    expect([waiting.outcome, later.outcome]).toEqual(["ERR_CLOSED", "ERR_CLOSED"]);
    expect(closed.outcome).toBe("pending");
    await running.fail("its own error");
    expect([running.outcome, closed.outcome]).toEqual(["its own error", undefined]);
    expect(started).toEqual(["running"]);
  });

  it("close resolves only after the rejections have been heard", async () => {
    const { scheduler, add } = setUp({ paused: true });
    const task = add("task");
    await scheduler.close();
    expect(task.outcome).toBe("ERR_CLOSED");
  });
});

describe("signals", () => {
  it("reject a task at once if aborted already, even on a full scheduler", async () => {
    const { add, started } = setUp({ maxWaiting: 0 });
    const running = add("running");
    const task = add("task", { signal: AbortSignal.abort("why") });
    await flush();
    expect(task.outcome).toBe("why");
    await running.finish();
    expect(started).toEqual(["running"]);
  });

  it("remove waiting tasks at once, and spend none of the rate", () => {
    const options = { concurrency: Infinity, rate: { limit: 1, per: 100 } };
    const { scheduler, add, clock, times } = setUp(options);
    const controller = new AbortController();
    add("first");
    for (let i = 0; i < 5; i++) add(i, { signal: controller.signal });
    controller.abort();
    expect([scheduler.size, clock.pending]).toEqual([0, 0]);
    add("last");
    clock.advance(1000);
    expect(times).toEqual([0, 100]);
  });

  it.each(["abort", "resume"])(
    "shared by 100,000 tasks have one listener until %s",
    async (end) => {
      const scheduler = new Scheduler({ paused: true });
      const controller = new AbortController();
      const { signal } = controller;
      const tasks = Array.from({ length: 100_000 }, () => scheduler.add(() => "ran", { signal }));
      expect(getEventListeners(signal, "abort")).toHaveLength(1);
      if (end === "abort") controller.abort("why");
      else scheduler.resume();
      const results = await Promise.allSettled(tasks);
      const seen = new Set(results.map(({ value, reason }) => value ?? reason));
      expect([...seen]).toEqual([end === "abort" ? "why" : "ran"]);
      expect(getEventListeners(signal, "abort")).toEqual([]);
    },
  );

  it("do not let one aborted task's slot start another that they cancel", () => {
    const { add, started } = setUp();
    const controller = new AbortController();
    const { signal } = controller;
    const running = add("running", { signal });
    add("waiting", { signal, key: "k" });
    add("duplicate", { signal, key: "k" });
    add("other");
    controller.abort("why");
    expect([started, running.context.signal.reason]).toEqual([["running", "other"], "why"]);
  });
});

it("starts each task at the first moment that a sliding window allows", () => {
  const gaps = fc.array(fc.constantFrom(0, 0, 0, 1, 49, 99, 100, 101), { size: "large" });
  fc.assert(
    fc.property(fc.integer({ min: 1, max: 5 }), gaps, (limit, script) => {
      const { add, clock, times } = setUp({ concurrency: Infinity, rate: { limit, per: 100 } });
      const expected = [];
      for (const gap of script) {
        clock.advance(gap);
        add();
        expected.push(Math.max(clock.now(), (expected.at(-limit) ?? -Infinity) + 100));
      }
      clock.advance(DAY);
      expect(times).toEqual(expected);
    }),
    { seed: 1917, numRuns: 30 },
  );
});

it("holds the cap when it changes or is paused while busy, and uses a higher one now", async () => {
  const { scheduler, add } = setUp({ concurrency: 3 });
  const tasks = Array.from({ length: 9 }, (_, i) => add(i));
  scheduler.pause();
  scheduler.resume();
  scheduler.resume();
  expect(scheduler.running).toBe(3);
  scheduler.configure({ concurrency: 1 });
  await tasks[0].finish();
  await tasks[1].finish();
  expect([scheduler.running, scheduler.size]).toEqual([1, 6]);
  scheduler.configure({ concurrency: 5 });
  expect([scheduler.running, scheduler.size]).toEqual([5, 2]);
});

it("resolves thousands of onIdle waiters exactly when nothing waits or runs", async () => {
  const { scheduler, add, advance } = setUp();
  await scheduler.onIdle();
  const [first, second] = [add("first"), add("second", { delay: 10 })];
  let resolved = 0;
  for (let i = 0; i < 5000; i++) scheduler.onIdle().then(() => resolved++);
  await first.finish();
  await advance(10);
  expect(resolved).toBe(0);
  await second.finish();
  expect(resolved).toBe(5000);
});

describe("on the system's clock", () => {
  const useFakeTimers = () =>
    vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "performance", "Date"] });

  it("waits out a delay and a timeout of 30 days", async () => {
    useFakeTimers();
    const scheduler = new Scheduler();
    const delayed = follow(scheduler.add(() => "ran", { delay: 30 * DAY + 1 }));
    const slow = follow(scheduler.add(() => new Promise(() => {}), { timeout: 30 * DAY }));
    await vi.advanceTimersByTimeAsync(30 * DAY - 1);
    expect([delayed.outcome, slow.outcome]).toEqual(["pending", "pending"]);
    await vi.advanceTimersByTimeAsync(2);
    expect([delayed.outcome, slow.outcome]).toEqual(["ran", "ERR_TIMEOUT"]);
  });

  it.each([-DAY, DAY])("is unaffected when the wall clock steps by %d ms", async (step) => {
    useFakeTimers();
    const scheduler = new Scheduler({ rate: { limit: 1, per: 100 } });
    scheduler.add(() => {});
    const next = follow(scheduler.add(() => "ran", { timeout: 200 }));
    vi.setSystemTime(Date.now() + step);
    await vi.advanceTimersByTimeAsync(99);
    expect(next.outcome).toBe("pending");
    await vi.advanceTimersByTimeAsync(1);
    expect(next.outcome).toBe("ran");
  });
});

it("goes on, with the right counts, when tasks throw non-errors and listeners throw", async () => {
  const warnings = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
  const scheduler = new Scheduler();
  const thrower = (value) => () => {
    throw value;
  };
  for (const event of ["added", "started", "completed", "failed", "empty", "idle"]) {
    scheduler.on(event, thrower(new Error(event)));
  }
  const results = await Promise.allSettled(
    [() => Promise.reject(null), thrower(undefined), () => 1].map((fn) => scheduler.add(fn)),
  );
  expect(results).toEqual([
    { status: "rejected", reason: null },
    { status: "rejected", reason: undefined },
    { status: "fulfilled", value: 1 },
  ]);
  expect([scheduler.size, scheduler.running, warnings.mock.calls.length]).toEqual([0, 0, 11]);
});
