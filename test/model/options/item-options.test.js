import { expect, it } from "vitest";
import {
  checkItemOptions,
  checkLimits,
  checkReserve,
} from "../../../dist/model/options/item-options.js";

it("copies the item options given, deeply, and nothing else", () => {
  const given = {
    ...{ priority: -0.5, lanes: ["a"], id: "i", key: "k", delay: 0, timeout: Infinity },
    ...{ waitTimeout: 1, runTimeout: 2, retries: Infinity, signal: new AbortController().signal },
    backoff: { delay: 1, factor: 1, max: Infinity, jitter: 1 },
  };
  const checked = checkItemOptions({ ...given, other: 1 });
  expect(checked).toStrictEqual(given);
  expect([checked.lanes === given.lanes, checked.backoff === given.backoff]).toEqual([
    false,
    false,
  ]);
  expect(checkItemOptions({ priority: undefined })).toStrictEqual({});
});

it.each([
  ["priority", { priority: null }],
  ["lanes", { lanes: "a" }],
  ["each of lanes", { lanes: new Array(1) }],
  ["id", { id: 1 }],
  ["key", { key: "" }],
  ["delay", { delay: Infinity }],
  ["timeout", { timeout: -1 }],
  ["waitTimeout", { waitTimeout: NaN }],
  ["runTimeout", { runTimeout: "1" }],
  ["retries", { retries: 0.5 }],
  ["backoff", { backoff: "1" }],
  ["backoff.delay", { backoff: {} }],
  ["backoff.factor", { backoff: { delay: 1, factor: 0.5 } }],
  ["backoff.max", { backoff: { delay: 1, max: -1 } }],
  ["backoff.jitter", { backoff: { delay: 1, jitter: true } }],
  ["signal", { signal: {} }],
])("names %s when it is bad", (name, options) => {
  expect(() => checkItemOptions(options)).toThrow(new RegExp(`^${name} must be`));
});

it("tells a limit that is removed from one that is left out", () => {
  const removed = { concurrency: Infinity, rate: null, interval: 0 };
  expect(checkLimits(removed)).toStrictEqual(removed);
  expect(checkLimits({ rate: undefined, other: 1 })).toStrictEqual({});
});

it.each([
  ["rate", { rate: 5 }],
  ["rate.limit", { rate: { limit: 0, per: 1 } }],
  ["rate.per", { rate: { limit: 1, per: 0 } }],
  ["rate.per", { rate: { limit: 1 } }],
  ["interval", { interval: Infinity }],
])("names the limit %s when it is bad", (name, limits) => {
  expect(() => checkLimits(limits)).toThrow(new RegExp(`^${name} must be`));
});

it("takes a reserve whose keys are priorities and whose slots fit", () => {
  expect(checkReserve({ [-0.5]: 1, 2: 2 }, 3)).toEqual({ [-0.5]: 1, 2: 2 });
  expect(() => checkReserve({ 1: 2, 2: 2 }, 3)).toThrow("at most 3 slots");
  expect(() => checkReserve({ 1: -1 }, 3)).toThrow("reserve[1] must be");
  for (const key of ["high", "", "01", "__proto__"]) {
    expect(() => checkReserve({ [key]: 1 }, 3)).toThrow("each key of reserve must be");
  }
});
