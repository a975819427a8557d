import { expect, it } from "vitest";
import { flush, follow, setUp } from "./support.js";

const EVENTS = [
  "added",
  "started",
  "retrying",
  "completed",
  "failed",
  "cancelled",
  "empty",
  "idle",
];

function record(scheduler) {
  const log = [];
  for (const event of EVENTS) {
    scheduler.on(event, (task, ...rest) => log.push([event, task?.id, ...rest].join(" ").trim()));
  }
  return log;
}

it("tells the life of each task in order", async () => {
  const { scheduler, add } = setUp();
  const log = record(scheduler);
  const [a, b] = [add("a", { id: "a", retries: 1 }), add("b", { id: "b" })];
  add("c", { id: "c" });
  scheduler.cancel("c", "why");
  await a.fail("once");
  await b.finish("value");
  await a.fail("twice");
  expect(log).toEqual([
    ...["added a", "started a", "added b", "added c", "cancelled c why"],
    ...["retrying a once 0", "started b", "completed b value"],
    ...["started a", "empty", "failed a twice", "idle"],
  ]);
});

it.each(["added", "started"])("never calls a task that its %s listener cancels", async (event) => {
  const { scheduler, add, started } = setUp({ holdSlotOnAbort: true });
  scheduler.once(event, ({ id }) => scheduler.cancel(id));
  const task = add("cancelled", { id: "x" });
  add("next");
  await flush();
  expect([task.outcome, started]).toEqual(["ERR_CANCELLED", ["next"]]);
});

it("lets an abort listener cancel the retry that would follow", async () => {
  const { scheduler, add, advance } = setUp();
  const log = record(scheduler);
  const task = add("task", { id: "x", runTimeout: 5, retries: 1 });
  task.context.signal.addEventListener("abort", () => scheduler.cancel("x", "why"));
  await advance(5);
  expect(log).toEqual(["added x", "started x", "cancelled x why", "idle"]);
});

it("resolves onSizeLessThan and onEmpty as the backlog shrinks", async () => {
  const { scheduler, add } = setUp();
  const tasks = Array.from({ length: 4 }, (_, i) => add(i));
  const promises = [4, 3, 2].map((n) => scheduler.onSizeLessThan(n));
  const waiters = [...promises, scheduler.onEmpty()].map((promise) => follow(promise));
  await flush();
  for (const [i, task] of tasks.entries()) {
    expect(waiters.filter(({ outcome }) => outcome !== "pending")).toEqual(waiters.slice(0, i + 1));
    await task.finish();
  }
});
