import { expect, it } from "vitest";
import { optionSetFor } from "../../../dist/model/options/option-set.js";
import { CORE_OPTIONS, OPTIONS } from "../../../dist/model/options/table.js";
import { checkReserve } from "../../../dist/model/options/values.js";

const checkItemOptions = optionSetFor("task", CORE_OPTIONS).check;
const checkLimits = optionSetFor("lane", OPTIONS).check;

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

it("reads options that are inherited or not enumerable", () => {
  expect(checkItemOptions(Object.create({ retries: 2 }))).toStrictEqual({ retries: 2 });
  const hidden = Object.defineProperty({}, "delay", { value: 5 });
  expect(checkItemOptions(hidden)).toStrictEqual({ delay: 5 });
});

it("ignores an option outside the scopes that its row names", () => {
  const given = { removeOnComplete: true, stallTimeout: 5, age: 1 };
  expect(checkItemOptions(given)).toStrictEqual({});
  expect(optionSetFor("run", OPTIONS).check(given)).toStrictEqual({ stallTimeout: 5 });
  expect(optionSetFor("sent", OPTIONS).check(given)).toStrictEqual(given);
});

it("takes the default of a scope over the general one", () => {
  expect(optionSetFor("worker", OPTIONS).defaults.concurrency).toBe(1);
  expect(optionSetFor("queue", OPTIONS).defaults.concurrency).toBe(Infinity);
});

it.each(Object.entries(OPTIONS).filter(([, row]) => "default" in row))(
  "gives %s a default that passes its own check",
  (name, row) => {
    for (const scope of row.appliesTo) {
      const { defaults, check } = optionSetFor(scope, OPTIONS);
      expect(check({ [name]: defaults[name] })).toEqual({ [name]: defaults[name] });
    }
  },
);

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
