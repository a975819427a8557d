import { expect, it } from "vitest";
import {
  parseWrittenDuration,
  parseWrittenRate,
  writeDuration,
} from "../../../dist/base/text/durations.js";

it.each([
  ["500ms", 500],
  ["1.1s", 1100],
  ["90 Seconds", 90_000],
  ["5 min", 300_000],
  ["1h30m", 5_400_000],
  ["1 hour, 30 minutes and 5 secs", 5_405_000],
  [" 2\u00a0hrs ", 7_200_000],
  ["an hour", 3_600_000],
  [".5d", 43_200_000],
  ["2 weeks", 1_209_600_000],
  ["01:30:00", 5_400_000],
  ["PT1H30M", 5_400_000],
  ["P1DT1S", 86_401_000],
])("reads the duration %j", (text, ms) => {
  expect(parseWrittenDuration(text)).toBe(ms);
  expect(parseWrittenDuration(writeDuration(ms))).toBe(ms);
});

it.each([
  "",
  "5",
  "1h30",
  "1:30",
  "1,5s",
  "1,500ms",
  "-1s",
  "1 month",
  "P1M",
  "P",
  "5 apples",
  "h",
])("does not guess what the duration %j means", (text) =>
  expect(parseWrittenDuration(text)).toBeUndefined(),
);

it.each([
  ["10/s", { limit: 10, per: 1000 }],
  ["100 per minute", { limit: 100, per: 60_000 }],
  ["5 an hour", { limit: 5, per: 3_600_000 }],
  ["500 / 15 min", { limit: 500, per: 900_000 }],
  ["10", undefined],
  ["10/month", undefined],
])("reads the rate %j", (text, rate) => expect(parseWrittenRate(text)).toEqual(rate));
