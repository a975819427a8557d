import { expect, it } from "vitest";
import * as check from "../../dist/base/check.js";

const signal = new AbortController().signal;

// Each row has a check, values that it accepts, values out of range, and values of a wrong type.
it.each([
  ["checkInteger", (v) => check.checkInteger("x", v, 1, 9), [1, 9], [0, 10, 1.5, NaN], ["1", 1n]],
  ["checkLimit", (v) => check.checkLimit("x", v), [1, Infinity], [0, 1.5, -Infinity], ["4", null]],
  ["checkDuration", (v) => check.checkDuration("x", v), [0, 0.5, Infinity], [-1, NaN], ["1"]],
  ["checkPriority", (v) => check.checkPriority(v, "x"), [0, -0.5, -Infinity], [NaN], ["1", null]],
  ["checkString", (v) => check.checkString("x", v), ["a"], [], ["", 1, Symbol("s")]],
  ["checkBoolean", (v) => check.checkBoolean("x", v), [true, false], [], [0, "true"]],
  ["checkFunction", (v) => check.checkFunction("x", v), [Date], [], [{}, undefined]],
  ["checkObject", (v) => check.checkObject("x", v), [{}], [], [[], null, Date]],
  ["checkOneOf", (v) => check.checkOneOf("x", v, ["a", "b"]), ["b"], ["c"], [1]],
  ["checkSignal", check.checkSignal, [signal], [], [null, new AbortController()]],
])("%s returns a good value, and says what is wrong with a bad one", (_, run, good, far, wrong) => {
  for (const value of good) expect(run(value)).toBe(value);
  for (const value of far) expect(() => run(value)).toThrow(RangeError);
  for (const value of wrong) expect(() => run(value)).toThrow(TypeError);
  for (const value of [...far, ...wrong]) {
    expect(() => run(value)).toThrow(/^(x|signal) must be .+; got .+$/);
  }
});

it("describes any value briefly, without running its code", () => {
  const values = ["4", 4, 4n, null, undefined, [], Object.create(null), Date, "x".repeat(99)];
  expect(values.map(check.describe)).toEqual([
    ...['"4"', "4", "4n", "null", "undefined", "an array", "an object", "a function"],
    `"${"x".repeat(60)}…"`,
  ]);
});
