import PAQ from "slotyard/compat/priority-async-queue";
import { describe, expect, it, vi } from "vitest";
import { advance, catchWarnings, throwing, timeline, useFakeTime } from "./scheduling.js";

useFakeTime();

/** A queue that logs each event, and options for it whose hooks log too. */
function logged() {
  const log = [];
  const paq = new PAQ();
  for (const event of ["addTask", "startTask", "changeTask", "removeTask", "completed", "failed"]) {
    paq.on(event, ({ id }, ...rest) => log.push([event, id, ...rest].join(" ")));
  }
  const hooked = (id) => {
    const hooks = ["start", "completed", "failed", "remove"].map((name) => [
      name,
      (_, given) => log.push(`${name} hook ${given.id ?? given}`),
    ]);
    return { id, ...Object.fromEntries(hooks) };
  };
  return { log, paq, hooked };
}

describe("PAQ", () => {
  it("calls a task at once, with the queue and a filled-in copy of its options", () => {
    const paq = new PAQ();
    const callback = vi.fn();
    expect(paq.addTask(Object.freeze({ own: 1 }), callback)).toBe(paq);
    const [[queue, options]] = callback.mock.calls;
    expect(queue).toBe(paq);
    expect(options).toMatchObject({ id: undefined, priority: "normal", context: null, own: 1 });
  });

  it("runs synchronous and asynchronous tasks in order, one at a time", async () => {
    const { starts, task } = timeline();
    new PAQ().addTask(task("a", 10)).addTask(task("b")).addTask(task("c", 5)).addTask(task("d"));
    await advance(20);
    expect(starts).toEqual(["a@0", "b@10", "c@10", "d@15"]);
  });

  it("runs more urgent tasks first, and equals in order", async () => {
    const order = [];
    const paq = new PAQ();
    ["low", "low", "normal", "high", undefined, "mid", "urgent", "high"].forEach((priority, i) => {
      paq.addTask({ priority }, () => order.push(i));
    });
    await advance();
    expect(order).toEqual([0, 6, 3, 7, 5, 2, 4, 1]);
  });

  it("calls hooks and listeners in a fixed order, and ends a task only later", async () => {
    const { log, paq, hooked } = logged();
    paq.addTask(hooked("a"), () => log.push("task a") && "result");
    paq.addTask(hooked("b"), throwing("error"));
    expect(log.splice(0)).toEqual([
      "start hook a",
      "startTask a",
      "task a",
      "addTask a",
      "addTask b",
    ]);
    await advance();
    expect(log.splice(0)).toEqual([
      ...["completed hook result", "completed a result"],
      ...["changeTask b", "start hook b", "startTask b"],
      ...["failed hook error", "failed b error"],
    ]);
    paq.addTask({ id: "c" }, () => Promise.reject("late"));
    await advance();
    expect(log).toEqual(["startTask c", "addTask c", "failed c late"]);
  });

  it("gives a task and its hooks the context as this, and the queue first", async () => {
    const context = {};
    const spy = vi.fn();
    const paq = new PAQ();
    const options = { context, start: spy, completed: spy, failed: spy, remove: spy };
    paq.addTask(options, spy).addTask(options, throwing(1));
    paq.addTask({ ...options, id: 1 }, spy).removeTask(1);
    await advance();
    expect(spy.mock.contexts.map((each) => each === context)).toEqual(Array(6).fill(true));
    expect(spy.mock.calls.every(([first]) => first === paq)).toBe(true);
  });

  it("holds the slot through a delay", async () => {
    const { starts, task } = timeline();
    new PAQ()
      .addTask({ delay: 50 }, task("a"))
      .addTask({ delay: 20 }, task("b"))
      .addTask(task("c"));
    await advance(100);
    expect(starts).toEqual(["a@50", "b@70", "c@70"]);
  });

  it("removes one waiting task by its id", async () => {
    const { log, paq, hooked } = logged();
    const ran = [];
    ["running", 0, "twin", "twin", undefined].forEach((id, i) => {
      paq.addTask(hooked(id), () => ran.push(i));
    });
    log.length = 0;
    const answers = [0, 0, "twin", "running", "unknown", undefined].map((id) => paq.removeTask(id));
    expect(answers).toEqual([true, false, true, false, false, false]);
    expect(log).toEqual(["remove hook 0", "removeTask 0", "remove hook twin", "removeTask twin"]);
    await advance();
    expect(ran).toEqual([0, 3, 4]);
  });

  it("drops only waiting tasks on clearTask", async () => {
    const { log, paq, hooked } = logged();
    paq.addTask({ id: "a" }, () => 1).addTask(hooked("b"), () => 2);
    paq.clearTask();
    expect(paq.removeTask("b")).toBe(false);
    await advance();
    expect(log).toEqual(["startTask a", "addTask a", "addTask b", "completed a 1"]);
  });

  it("lets running tasks end while paused, and fills every slot on resume", async () => {
    const { starts, task } = timeline();
    const paq = new PAQ(2).addTask(task("a", 10));
    paq.pause();
    for (const name of "bcd") paq.addTask(task(name, 10));
    await advance(30);
    expect(paq.isPause).toBe(true);
    paq.resume();
    expect([paq.isPause, starts]).toEqual([false, ["a@0", "b@30", "c@30"]]);
  });

  it.each(["setExcutingLimit", "setExecutingLimit"])("changes its limit with %s", async (set) => {
    const { starts, task } = timeline();
    const paq = new PAQ();
    for (const name of "abcd") paq.addTask(task(name, 10));
    paq[set](3);
    await advance(10);
    expect(starts).toEqual(["a@0", "b@0", "c@0", "d@10"]);
  });

  it("notes when a task was made, started and ended", async () => {
    const now = Date.now();
    const completed = vi.fn();
    const paq = new PAQ().on("completed", completed);
    paq.addTask(() => paq.sleep(10)).addTask(() => paq.sleep(20));
    await advance(30);
    const times = { createTime: now, startTime: now + 10, endTime: now + 30 };
    expect(completed.mock.lastCall[0]).toMatchObject(times);
  });

  it("carries a program's own events until off", () => {
    const listener = vi.fn();
    const paq = new PAQ().on("own", listener);
    paq.emit("own", 1, 2);
    paq.off("own", listener).emit("own", 3);
    expect(listener.mock.calls).toEqual([[1, 2]]);
  });

  it("warns of a hook or listener that throws, and goes on", async () => {
    const warnings = catchWarnings();
    const { starts, task } = timeline();
    const broken = throwing(new Error("broken"));
    const paq = new PAQ().on("changeTask", broken);
    paq.addTask({ start: broken, completed: broken }, task("a")).addTask(task("b"));
    await advance();
    expect(starts).toEqual(["a@0", "b@0"]);
    expect(warnings).toHaveBeenCalledTimes(3);
  });

  it("names a bad option or argument", () => {
    expect(() => new PAQ(0)).toThrow("limit must be");
    expect(() => new PAQ().addTask({})).toThrow("callback must be");
    for (const name of ["priority", "delay", "start"]) {
      expect(() => new PAQ().addTask({ [name]: "top" }, Date)).toThrow(`${name} must be`);
    }
  });
});
