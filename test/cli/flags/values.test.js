import { describe, expect, it } from "vitest";
import * as values from "../../../dist/cli/flags/values.js";

describe("a flag's value", () => {
  it.each([
    ["parseDuration", "250", 250],
    ["parseDuration", "1.1s", 1100],
    ["parseDuration", "30d", 2_592_000_000],
    ["parseDuration", "1 hour 30 min", 5_400_000],
    ["parseTime", "4 Jan 2027 9am UTC", Date.UTC(2027, 0, 4, 9)],
    ["parseDuration", "never", Infinity],
    ["parseSize", "16MiB", 16_777_216],
    ["parseSize", "500 kB", 500_000],
    ["parseCount", "unlimited", Infinity],
    ["parseNumber", "-0.5", -0.5],
    ["parseRate", "10/s", { limit: 10, per: 1000 }],
    ["parseRate", "500/15m", { limit: 500, per: 900_000 }],
    ["parseReserve", "2=20", { 2: 20 }],
  ])("is read by %s: %j gives %j", (parser, text, value) => {
    expect(values[parser](text)).toEqual(value);
  });

  it.each([
    ["parseDuration", "5 months"],
    ["parseDuration", "1,5s"],
    ["parseDuration", "-1s"],
    ["parseTime", "01/02/2027"],
    ["parseSize", "16M"],
    ["parseCount", ""],
    ["parseCount", "0x10"],
    ["parseCount", "4.5"],
    ["parseNumber", "NaN"],
    ["parseNumber", "9007199254740993"],
    ["parseRate", "10"],
    ["parseReserve", "2"],
  ])("is refused by %s: %j", (parser, text) => {
    expect(() => values[parser](text)).toThrow(/^It must be /);
  });
});
