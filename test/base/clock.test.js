import { afterEach, beforeEach, expect, it, vi } from "vitest";
import { systemClock } from "../../dist/base/clock.js";

beforeEach(() => vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "performance"] }));
afterEach(() => {
  vi.restoreAllMocks();
  vi.useRealTimers();
});

it("waits longer than setTimeout can, and can be cancelled at any stage", () => {
  const [kept, cancelled] = [vi.fn(), vi.fn()];
  systemClock.after(2 ** 32, kept);
  const timer = systemClock.after(2 ** 32, cancelled);
  vi.advanceTimersByTime(2 ** 32 - 1);
  timer.cancel();
  expect(kept).not.toHaveBeenCalled();
  vi.advanceTimersByTime(1);
  expect([kept.mock.calls.length, cancelled.mock.calls.length]).toEqual([1, 0]);
  expect(vi.getTimerCount()).toBe(0);
});

it("waits on when a timeout fires early", () => {
  const callback = vi.fn();
  const due = performance.now() + 10;
  systemClock.after(10, callback);
  vi.spyOn(performance, "now").mockReturnValueOnce(due - 0.5);
  vi.advanceTimersByTime(10);
  expect(callback).not.toHaveBeenCalled();
  vi.advanceTimersByTime(1);
  expect(callback).toHaveBeenCalledOnce();
});
