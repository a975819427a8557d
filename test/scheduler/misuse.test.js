import { Scheduler } from "slotyard/scheduler";
import { expect, it } from "vitest";

const task = () => {};

it.each([
  [
    { concurrency: 0 },
    RangeError,
    "concurrency must be a whole number from 1 up, or Infinity; got 0",
  ],
  [{ concurrency: -1 }, RangeError, "got -1"],
  [{ concurrency: NaN }, RangeError, "got NaN"],
  [{ concurrency: "4" }, TypeError, 'got "4"'],
  [{ concurrency: null }, TypeError, "got null"],
  [{ cooldown: Infinity }, RangeError, "cooldown must be"],
  [{ maxWaiting: -1 }, RangeError, "maxWaiting must be"],
  [{ reserve: { 1: 2 } }, RangeError, "reserve must be at most 1 slots"],
  [{ strictReserve: 1 }, TypeError, "strictReserve must be"],
  [{ holdSlotOnAbort: "yes" }, TypeError, "holdSlotOnAbort must be"],
  [{ paused: 0 }, TypeError, "paused must be"],
  [{ keepContext: null }, TypeError, "keepContext must be"],
  [4, TypeError, "options must be an object; got 4"],
])("refuses to make a scheduler with %o", (options, type, message) => {
  expect(() => new Scheduler(options)).toThrow(type);
  expect(() => new Scheduler(options)).toThrow(message);
});

it.each([
  ["the task must be a function", (s) => s.add(Promise.resolve())],
  ["options must be an object", (s) => s.add(task, 5)],
  ["priority must be", (s) => s.add(task, { priority: NaN })],
  ['made with lane(); got "nope"', (s) => s.add(task, { lanes: ["nope"], id: "x", timeout: 9 })],
  ["key must be left out", (s) => s.acquire({ key: "k" })],
  ["limit must be", (s) => s.onSizeLessThan(0)],
])("rejects with “%s”, and keeps nothing", async (message, call) => {
  const scheduler = new Scheduler({ paused: true });
  await expect(call(scheduler)).rejects.toThrow(message);
  expect([scheduler.size, scheduler.cancel("x")]).toEqual([0, false]);
});

it.each([
  ["the function to wrap must be", (s) => s.wrap(null)],
  ["retries must be", (s) => s.wrap(task, { retries: -1 })],
  ["source must be an iterable", (s) => s.map(5, task)],
  ["the function to map with must be", (s) => s.map([])],
  ["readAhead must be", (s) => s.map([], task, { readAhead: 0 })],
  ["a lane's name must be", (s) => s.lane("")],
  ["concurrency must be", (s) => s.lane("x").configure({ concurrency: 0 })],
  ["id must be", (s) => s.cancel(1)],
  ["priority must be", (s) => s.setPriority("x", "high")],
  ["priority must be", (s) => s.clear({ priority: NaN })],
])("throws “%s”", (message, call) => {
  expect(() => call(new Scheduler())).toThrow(message);
});

it("changes nothing when any part of configure is bad", () => {
  const scheduler = new Scheduler({ concurrency: 4, reserve: { 1: 3 } });
  expect(() => scheduler.configure({ interval: 5, concurrency: 2 })).toThrow("reserve must be");
  expect(scheduler.limits).toEqual({ concurrency: 4, rate: null, interval: 0 });
});
