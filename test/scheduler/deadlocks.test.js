import { Scheduler } from "slotyard/scheduler";
import { describe, expect, it } from "vitest";
import { runScript } from "../support/script.js";

const run = (body) =>
  runScript(`
    import { Scheduler } from "slotyard/scheduler";
    const scheduler = new Scheduler();
    ${body}`);

describe("a process that ends while tasks wait for each other", () => {
  it.each([
    ["a subtask", "scheduler.add(async () => { await null; await scheduler.add(() => {}); })"],
    ["a map", "scheduler.add(() => scheduler.map([1], () => {}).next())"],
    ["its own key", "scheduler.add(() => scheduler.add(() => {}, { key: 'k' }), { key: 'k' })"],
    ["onIdle", "scheduler.add(() => scheduler.onIdle())"],
    ["a slot that is never released", "scheduler.acquire().then(() => scheduler.acquire())"],
    [
      "its own lane",
      `scheduler.configure({ concurrency: 9 });
       const lanes = [scheduler.lane("one", { concurrency: 1 }).name];
       scheduler.add(() => scheduler.add(() => {}, { lanes }), { lanes })`,
    ],
  ])("warns once when the wait is for %s", async (_, body) => {
    expect((await run(body)).warnings).toEqual([expect.stringMatching(/deadlocks/)]);
  });

  it.each([
    [
      "a task has released its slot",
      "scheduler.add(({ release }) => (release(), scheduler.add(() => {})))",
    ],
    [
      "the waiting tasks are paused",
      "scheduler.acquire(); scheduler.pause(); scheduler.add(() => {})",
    ],
    ["nothing waits for a slot that is held", "scheduler.acquire()"],
    ["the backlog has drained", "for (const n of [1, 2, 3]) scheduler.add(async () => n)"],
  ])("says nothing when %s", async (_, body) => {
    expect((await run(body)).warnings).toEqual([]);
  });
});

it("lets tasks that await close() wait only for the other tasks", async () => {
  const scheduler = new Scheduler({ concurrency: 3 });
  const order = [];
  const closer = async () => {
    await new Promise(setImmediate);
    await scheduler.close();
    order.push("closer");
  };
  const other = async () => {
    for (const turn of [1, 2, 3]) await new Promise((resolve) => setImmediate(resolve, turn));
    order.push("other");
  };
  for (const task of [closer, closer, other]) void scheduler.add(task);
  await scheduler.close();
  expect(order).toEqual(["other", "closer", "closer"]);
});
