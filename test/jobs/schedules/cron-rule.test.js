import { describe, expect, it } from "vitest";
import { CronRule } from "../../../dist/jobs/schedules/cron-rule.js";
import { latestSlots } from "../../../dist/jobs/schedules/slots.js";
import { runInSlices } from "../../../dist/base/async/time-slicing.js";

const MINUTE = 60_000;
const DAY = 86_400_000;

function timesAfter(cron, zone, from, count) {
  const rule = CronRule.of(cron, zone);
  let time = new Date(from).getTime();
  return Array.from({ length: count }, () => (time = rule.nextAfter(time)));
}

const short = (time) => new Date(time).toISOString().slice(5, 16);

describe("a daily time on the night that the clocks change", () => {
  it.each([
    ["30 2 * * *", "Europe/Oslo", "2027-03-27T00:00Z", "03-27T01:30 03-28T01:00 03-29T00:30"],
    ["30 2 * * *", "Europe/Oslo", "2027-10-30T00:00Z", "10-30T00:30 10-31T00:30 11-01T01:30"],
    ["30 1 * * *", "America/New_York", "2027-11-06T00:00Z", "11-06T05:30 11-07T05:30 11-08T06:30"],
    ["0 0 * * *", "America/Santiago", "2026-09-05T00:00Z", "09-05T04:00 09-06T04:00 09-07T03:00"],
    ["30 23 * * *", "America/Santiago", "2026-04-04T00:00Z", "04-04T02:30 04-05T02:30 04-06T03:30"],
    [
      "15 2 * * *",
      "Australia/Lord_Howe",
      "2026-10-02T00:00Z",
      "10-02T15:45 10-03T15:30 10-04T15:15",
    ],
    [
      "45 1 * * *",
      "Australia/Lord_Howe",
      "2026-04-03T00:00Z",
      "04-03T14:45 04-04T14:45 04-05T15:15",
    ],
    [
      "30 1,2 * * *",
      "Antarctica/Troll",
      "2027-03-27T02:00Z",
      "03-27T02:30 03-28T01:00 03-28T23:30",
    ],
    ["30 2 31 10 *", "Europe/Oslo", "2027-01-01T00:00Z", "10-31T00:30 10-31T01:30 10-31T01:30"],
  ])("comes once for %s in %s after %s", (cron, zone, from, expected) => {
    expect(timesAfter(cron, zone, from, 3).map(short).join(" ")).toBe(expected);
  });
});

it.each([
  ["0 * * * *", "Europe/Oslo", "2027-03-27T12:00Z", 60],
  ["30 * * * *", "Europe/Oslo", "2027-10-30T12:00Z", 60],
  ["0 * * * *", "America/Santiago", "2026-09-05T20:00Z", 60],
  ["0 * * * *", "America/Santiago", "2026-04-04T20:00Z", 60],
  ["*/30 * * * *", "Australia/Lord_Howe", "2026-10-03T10:00Z", 30],
  ["*/30 * * * *", "Australia/Lord_Howe", "2026-04-04T10:00Z", 30],
])("keeps the pace of %s in %s through the night after %s", (cron, zone, from, minutes) => {
  const times = timesAfter(cron, zone, from, 30);
  expect(new Set(times.slice(1).map((time, i) => (time - times[i]) / MINUTE))).toEqual(
    new Set([minutes]),
  );
});

it.each(["Europe/Oslo", "America/Santiago", "Australia/Lord_Howe", "Antarctica/Troll"])(
  "has exactly one time on each day of a year in %s",
  (zone) => {
    const dayOf = new Intl.DateTimeFormat("en-CA", { timeZone: zone }).format;
    for (const cron of ["0 0 * * *", "45 1 * * *", "15 2 * * *", "30 23 * * *"]) {
      const times = timesAfter(cron, zone, "2027-01-01", 365);
      expect(new Set(times.map(dayOf)).size).toBe(365);
      expect(times.at(-1) - times[0]).toBe(364 * DAY);
    }
  },
);

it("gives a strictly later time for a match, and for a moment within its second", () => {
  const rule = CronRule.of("* * * * * *", "UTC");
  expect([4999, 5000, 5001].map((time) => rule.nextAfter(time))).toEqual([5000, 6000, 6000]);
});

it.each([1, 5, 1000])(
  "finds the latest %i of a week's slots without visiting the others",
  async (count) => {
    let calls = 0;
    const nextSlot = (time) => (calls++, (Math.floor(time / 1000) + 1) * 1000);
    const slots = await runInSlices(latestSlots(nextSlot, 0, 7 * DAY + 500, count));
    expect(slots).toEqual(
      Array.from({ length: count }, (_, i) => 7 * DAY - (count - 1 - i) * 1000),
    );
    expect(calls).toBeLessThan(3 * count + 100);
  },
);

it.each([
  ["@midnight", DAY],
  ["@HOURLY", DAY / 24],
  // The 1st of January 1970 was a Thursday.
  ["0 0 * * THU", 7 * DAY],
  // With both day fields restricted, a day that matches either one counts.
  ["0 0 3 * MON", 2 * DAY],
  ["0 0 */10 * FRI", DAY],
])("reads %s", (cron, first) => {
  expect(CronRule.of(cron, "UTC").nextAfter(0)).toBe(first);
});
