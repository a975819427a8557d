// process.test.js has the failures that become unhandled rejections.
import { Scheduler } from "slotyard/scheduler";
import { describe, expect, it } from "vitest";
import { flush, setUp } from "./support.js";

const forever = () => new Promise(() => {});

describe.each([
  ["with only a priority", {}],
  ["with an id too", { id: "id" }],
])("push, %s,", (_, options) => {
  it("runs tasks in order of priority, and onIdle waits for them", async () => {
    const scheduler = new Scheduler();
    const order = [];
    const accepted = [0, 1, 100, -0.5, 1.5, -50, 7].map((priority) =>
      scheduler.push(async () => order.push(priority), { ...options, priority }),
    );
    expect([order, new Set(accepted)]).toEqual([[0], new Set([true])]);
    await scheduler.onIdle();
    expect(order).toEqual([0, 100, 7, 1.5, 1, -0.5, -50]);
  });

  it("returns false, and keeps nothing, when the scheduler is full", () => {
    const scheduler = new Scheduler({ maxWaiting: 2 });
    const accepted = [1, 2, 3, 4].map(() => scheduler.push(forever, options));
    expect([accepted, scheduler.running, scheduler.size]).toEqual([
      [true, true, true, false],
      1,
      2,
    ]);
  });

  it("gives results and failures to the listeners, and goes on", async () => {
    const events = [];
    const scheduler = new Scheduler();
    for (const event of ["completed", "failed"]) {
      scheduler.on(event, (task, result) => events.push([event, task, result]));
    }
    scheduler.push(() => Promise.reject("why"), { ...options, priority: 3 });
    scheduler.push(() => "result", options);
    await scheduler.onIdle();
    const task = { id: options.id, lanes: [], attempt: 1, state: "ended" };
    expect(events).toEqual([
      ["failed", { ...task, priority: 3 }, "why"],
      ["completed", { ...task, priority: 0 }, "result"],
    ]);
  });

  it("is refused by a closed scheduler, which cancels the tasks that wait", async () => {
    const cancelled = [];
    const scheduler = new Scheduler({ paused: true });
    scheduler.on("cancelled", (_, reason) => cancelled.push(reason.code));
    scheduler.push(forever, options);
    await scheduler.close();
    expect(cancelled).toEqual(["ERR_CLOSED"]);
    expect(() => scheduler.push(forever, options)).toThrow("the scheduler is closed");
  });
});

it("gives a pushed task its timeout and its retries", async () => {
  const { scheduler, advance } = setUp();
  const seen = [];
  scheduler.on("failed", (task, error) => seen.push([task.attempt, error.code]));
  scheduler.push(forever, { runTimeout: 10, retries: 1 });
  await advance(20);
  expect(seen).toEqual([[2, "ERR_RUN_TIMEOUT"]]);
});

it.each([
  [["task"], 'the task must be a function; got "task"'],
  [[forever, null], "options must be an object; got null"],
  [[forever, []], "options must be an object; got an array"],
  [[forever, { priority: NaN }], "priority must be a number other than NaN; got NaN"],
  [[forever, { priority: null }], "priority must be a number other than NaN; got null"],
  [[forever, { lanes: ["none"] }], "each of lanes must be the name of a lane"],
  [[forever, { signal: AbortSignal.abort(new Error("aborted")) }], "aborted"],
])("throws for push(...%j), and adds nothing", async (args, message) => {
  const scheduler = new Scheduler();
  expect(() => scheduler.push(...args)).toThrow(message);
  await flush();
  expect(scheduler.size + scheduler.running).toBe(0);
});
