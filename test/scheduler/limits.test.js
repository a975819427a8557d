import { describe, expect, it } from "vitest";
import { flush, setUp } from "./support.js";

it("spaces starts by the interval, and keeps no timer once nothing waits", () => {
  const { add, clock, times } = setUp({ concurrency: Infinity, interval: 10 });
  for (let i = 0; i < 3; i++) add(i);
  clock.advance(20);
  expect([times, clock.pending]).toEqual([[0, 10, 20], 0]);
});

it("keeps a slot closed for the cooldown, but not the task's promise", async () => {
  const { add, advance, times, clock } = setUp({ cooldown: 10 });
  const first = add("first");
  await advance(5);
  await first.finish();
  expect([first.outcome, clock.pending]).toEqual(["first", 0]);
  add("second");
  await advance(100);
  expect(times).toEqual([0, 15]);
});

it("removes a rate when it is set to null, and keeps the limits left out", () => {
  const { scheduler, add, started } = setUp({ concurrency: 2, rate: { limit: 1, per: 1000 } });
  for (let i = 0; i < 3; i++) add(i);
  scheduler.configure({ rate: null, concurrency: undefined });
  expect(started).toEqual([0, 1]);
  expect(scheduler.limits).toEqual({ concurrency: 2, rate: null, interval: 0 });
});

it("steps through tasks while paused, within the other limits", () => {
  const { scheduler, add, started } = setUp({ concurrency: 2, paused: true });
  expect(scheduler.step()).toBe(false);
  for (let priority = 0; priority < 3; priority++) add(priority, { priority });
  expect([scheduler.step(), scheduler.step(), scheduler.step()]).toEqual([true, true, false]);
  expect([started, scheduler.isPaused]).toEqual([[2, 1], true]);
});

describe("reserved slots", () => {
  it("stay free for urgent tasks", () => {
    const { add, started } = setUp({ concurrency: 3, reserve: { 1: 1 } });
    for (const name of ["a", "b", "c"]) add(name);
    add("urgent", { priority: 1 });
    expect(started).toEqual(["a", "b", "urgent"]);
  });

  it("when strict, let a lower range past a higher one that is blocked", () => {
    const { add, started } = setUp({
      concurrency: 3,
      reserve: { 1: 1, 2: 1 },
      strictReserve: true,
    });
    for (const name of ["a", "b", "c"]) add(name, { priority: 2 });
    add("middle", { priority: 1 });
    expect(started).toEqual(["a", "b", "middle"]);
  });
});

describe("lanes", () => {
  it("start a task when all of them allow it, and delay no other", async () => {
    const { scheduler, add, started } = setUp({ concurrency: 9 });
    const [one, other] = [scheduler.lane("one", { concurrency: 1 }), scheduler.lane("other")];
    other.pause();
    const first = add("first", { lanes: ["one"] });
    add("both", { lanes: ["one", "other"], priority: 5 });
    add("free");
    expect([one.size, one.running, other.size, other.isPaused]).toEqual([1, 1, 1, true]);
    await first.finish();
    expect(started).toEqual(["first", "free"]);
    other.resume();
    expect(started).toEqual(["first", "free", "both"]);
  });

  it("are made, changed and found by one call", () => {
    const { scheduler, add, started } = setUp({ concurrency: 9 });
    const lane = scheduler.lane("x", { concurrency: 1 });
    for (let i = 0; i < 3; i++) add(i, { lanes: ["x", "x"] });
    expect(scheduler.lane("x", { concurrency: 2 })).toBe(lane);
    expect(scheduler.lane("x").limits).toEqual({ concurrency: 2, rate: null, interval: 0 });
    expect(started).toEqual([0, 1]);
  });

  it("can be removed once unused, and made afresh", async () => {
    const { scheduler, add, started } = setUp();
    const old = scheduler.lane("x");
    const task = add("first", { lanes: ["x"] });
    expect(scheduler.removeLane("x")).toBe(false);
    await task.finish();
    old.pause();
    expect(scheduler.removeLane("x")).toBe(true);
    await expect(scheduler.add(() => {}, { lanes: ["x"] })).rejects.toThrow(RangeError);
    scheduler.lane("x");
    add("second", { lanes: ["x"] });
    expect(started).toEqual(["first", "second"]);
  });
});

describe("maxWaiting", () => {
  it("refuses only a task that would wait beyond it", async () => {
    const { scheduler, add } = setUp({ concurrency: 2, maxWaiting: 1 });
    scheduler.lane("paused").pause();
    const tasks = [
      add("waits", { lanes: ["paused"], key: "k" }),
      add("would wait for its lane", { lanes: ["paused"] }),
      add("would wait for its delay", { delay: 1 }),
      add("shares", { key: "k" }),
      add("starts"),
      add("starts too"),
      add("would wait for a slot", { priority: 9 }),
    ];
    await flush();
    const refused = tasks.flatMap(({ outcome }, i) => (outcome === "ERR_FULL" ? [i] : []));
    expect([refused, scheduler.size, scheduler.running]).toEqual([[1, 2, 6], 1, 2]);
  });

  it("may be 0", async () => {
    const { add, started } = setUp({ maxWaiting: 0 });
    const [, second] = [add("first"), add("second")];
    await flush();
    expect([started, second.outcome]).toEqual([["first"], "ERR_FULL"]);
  });
});
