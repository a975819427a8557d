import { describe, expect, it } from "vitest";
import * as values from "../../../dist/cli/flags/values.js";

describe("a flag's value", () => {
  it.each([
    ["duration", "250", 250],
    ["duration", "1.1s", 1100],
    ["duration", "30d", 2_592_000_000],
    ["duration", "never", Infinity],
    ["size", "16MiB", 16_777_216],
    ["size", "500 kB", 500_000],
    ["count", "unlimited", Infinity],
    ["number", "-0.5", -0.5],
    ["rate", "10/s", { limit: 10, per: 1000 }],
    ["rate", "500/15m", { limit: 500, per: 900_000 }],
    ["reserve", "2=20", { 2: 20 }],
  ])("as a %s, %j is %j", (kind, text, value) => {
    expect(values[kind](text)).toEqual(value);
  });

  it.each([
    ["duration", "5 weeks"],
    ["duration", "1,5s"],
    ["duration", "-1s"],
    ["size", "16M"],
    ["count", ""],
    ["count", "0x10"],
    ["count", "4.5"],
    ["number", "NaN"],
    ["number", "9007199254740993"],
    ["rate", "10"],
    ["reserve", "2"],
  ])("as a %s, %j is refused", (kind, text) => {
    expect(() => values[kind](text)).toThrow(/^It must be /);
  });
});
