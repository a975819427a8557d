import { expect, it, onTestFinished, vi } from "vitest";
import { parseWrittenDate } from "../../../dist/base/text/dates.js";

/** This is 10:00 on a Saturday in Oslo, the day before its clocks go forward. */
const NOW = Date.parse("2027-03-27T09:00Z");

function readInOslo(text) {
  vi.stubEnv("TZ", "Europe/Oslo");
  onTestFinished(() => void vi.unstubAllEnvs());
  return parseWrittenDate(text, NOW);
}

it.each([
  ["2027-01-04T09:00Z", "2027-01-04T09:00Z"],
  ["2027-01-04T09:00:30.25+05:30", "2027-01-04T03:30:30.250Z"],
  ["2027-01-04 09:00", "2027-01-04T08:00Z"],
  ["2027-07-04", "2027-07-03T22:00Z"],
  ["2027/1/4 9:00 -0800", "2027-01-04T17:00Z"],
  ["4.1.2027 9:00 UTC+2", "2027-01-04T07:00Z"],
  ["4 Jan 2027 9am UTC", "2027-01-04T09:00Z"],
  ["January 4th, 2027 at 12:30 a.m.", "2027-01-03T23:30Z"],
  ["Mon, 04 Jan 2027 09:00:00 GMT", "2027-01-04T09:00Z"],
  ["Mon Jan  4 09:00:00 UTC 2027", "2027-01-04T09:00Z"],
  ["Mon Jan 04 2027 09:00:00 GMT+0100 (Central European Time)", "2027-01-04T08:00Z"],
  ["4 jan", "2028-01-03T23:00Z"],
  ["17:00", "2027-03-27T16:00Z"],
  ["5pm", "2027-03-27T16:00Z"],
  ["9:00", "2027-03-28T07:00Z"],
  ["9:30 UTC", "2027-03-27T09:30Z"],
  ["today 9:00", "2027-03-27T08:00Z"],
  ["tomorrow at noon", "2027-03-28T10:00Z"],
  ["9am tomorrow", "2027-03-28T07:00Z"],
  ["midnight", "2027-03-27T23:00Z"],
  ["Saturday 11:00", "2027-03-27T10:00Z"],
  ["sat 9:00", "2027-04-03T07:00Z"],
  ["next saturday 11:00", "2027-04-03T09:00Z"],
  ["monday", "2027-03-28T22:00Z"],
  ["now", "2027-03-27T09:00Z"],
  ["in 1h30m", "2027-03-27T10:30Z"],
  ["+2 days", "2027-03-29T09:00Z"],
  ["10 minutes from now", "2027-03-27T09:10Z"],
  ["1799053200", "2027-01-04T09:00Z"],
  ["1799053200123", "2027-01-04T09:00:00.123Z"],
])("reads %j", (text, iso) => {
  expect(new Date(readInOslo(text))).toEqual(new Date(iso));
});

it.each([
  ...["", "soon", "9", "20270104", "01/02/2027", "1/2", "4 jan 27", "2027-02-30", "2027-13-01"],
  ...["25:00", "13pm", "9:75", "9:00 EST", "Tue 4 Jan 2027", "in a while", "2h", "9:00 10:00"],
])("does not guess what %j means", (text) => expect(readInOslo(text)).toBeUndefined());
