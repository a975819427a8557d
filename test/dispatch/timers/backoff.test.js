import { expect, it } from "vitest";
import { backoffDelay } from "../../../dist/dispatch/timers/backoff.js";

const waits = (backoff, random = 0) =>
  [1, 2, 3, 4].map((failures) => backoffDelay(backoff, failures, () => random));

it("is fixed for a number, and doubles by default for an object", () => {
  expect(waits(7)).toEqual([7, 7, 7, 7]);
  expect(waits({ delay: 10 })).toEqual([10, 20, 40, 80]);
});

it("grows by its factor up to its max, and jitter only ever shortens it", () => {
  const backoff = { delay: 10, factor: 3, max: 100, jitter: 0.5 };
  expect(waits(backoff, 0)).toEqual([10, 30, 90, 100]);
  expect(waits(backoff, 1)).toEqual([5, 15, 45, 50]);
});

it("stays finite after any number of failures", () => {
  expect(backoffDelay({ delay: 10 }, 5001, () => 0)).toBe(Number.MAX_SAFE_INTEGER);
  expect(backoffDelay({ delay: 0 }, 5001, () => 0)).toBe(0);
});
