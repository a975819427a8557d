// Reads points in time as people write them. A text that could mean two days, such as 01/02/2027,
// is refused.

import { normalizeSpacing, parseWrittenDuration } from "./durations.js";

// prettier-ignore
const MONTHS = [
  "january", "february", "march", "april", "may", "june", "july", "august", "september", "october",
  "november", "december",
];
const WEEKDAYS = ["sunday", "monday", "tuesday", "wednesday", "thursday", "friday", "saturday"];

/** A time of day with an optional zone. A bare hour needs "am" or "pm" to count as one. */
const TIME_OF_DAY = new RegExp(
  "(?:^|(?<=\\d)t| )(?:at )?(?<hour>\\d\\d?)(?=:| ?[ap]\\.?m)" +
    "(?::(?<minute>[0-5]\\d)(?::(?<second>[0-5]\\d(?:\\.\\d+)?))?)?(?: ?(?<half>[ap])\\.?m\\.?)?" +
    "(?: ?(?<zone>(?:utc|gmt)?[+-]\\d\\d?(?::?[0-5]\\d)?|z|utc|gmt))?(?= |,|$)",
);

const DATE_FORMS = [
  /^(?<year>\d{4})(?<mark>[-/.])(?<month>\d\d?)\k<mark>(?<day>\d\d?)$/,
  /^(?<day>\d\d?)\.(?<month>\d\d?)\.(?<year>\d{4})$/,
  /^(?<day>\d\d?)(?:st|nd|rd|th|\.)?[ -](?:of )?(?<month>[a-z]+)\.?(?:[ -](?<year>\d{4}))?$/,
  /^(?<month>[a-z]+)\.? (?<day>\d\d?)(?:st|nd|rd|th)?(?: (?<year>\d{4}))?$/,
];

type Fields = Partial<Record<string, string>>;
type Day = readonly [year: number, monthIndex: number, day: number];

export const DATE_EXAMPLES =
  'a time such as "2027-01-04 09:00", "4 Jan 2027 9am UTC", "tomorrow 9:00" or "in 2h"; ' +
  "write the year first, or the month's name";

/**
 * Returns the milliseconds since 1970 that a text means, or `undefined` if it is not understood. A
 * text without a zone is in the local one, and one that leaves out its day or year means the next
 * such time after `now`.
 */
export function parseWrittenDate(written: string, now = Date.now()): number | undefined {
  const text = normalizeSpacing(written)
    .replace(/ \(.*\)$/, "")
    .replace(/\b(12 )?noon\b/, "12:00")
    .replace(/\b(12 )?midnight\b/, "0:00");
  if (text === "now") return now;
  if (/^@?(\d{10}|\d{13})$/.test(text)) return Number(text.replace("@", "").padEnd(13, "0"));
  const relative = /^(?:in |\+ ?)(.+)$|^(.+) from now$/.exec(text);
  if (relative) {
    const duration = parseWrittenDuration(relative[1] || relative[2]);
    return duration === undefined ? undefined : now + duration;
  }
  const match = TIME_OF_DAY.exec(text);
  const clock = readClock(match?.groups ?? {});
  const date = normalizeSpacing(text.replace(TIME_OF_DAY, " ").replaceAll(",", " "));
  if (!clock || (!match && date === "")) return undefined;
  const times = candidateDays(date, clock.dayOf(now)).map(clock.timeOn);
  return times.find((time) => time > now) ?? times.at(0);
}

/** Returns the conversions for a time of day in its zone, or nothing if there is no such time. */
function readClock({ hour = "0", minute = "0", second = "0", half, zone }: Fields) {
  if (half ? Number(hour) < 1 || Number(hour) > 12 : Number(hour) > 23) return undefined;
  const hours = half ? (Number(hour) % 12) + (half === "p" ? 12 : 0) : Number(hour);
  const time = [hours, Number(minute), 0, Math.round(Number(second) * 1000)] as const;
  const offset = zone === undefined ? undefined : offsetOf(zone);
  return {
    timeOn: (day: Day) =>
      offset === undefined
        ? new Date(...day, ...time).getTime()
        : Date.UTC(...day, ...time) - offset,
    dayOf(now: number): Day {
      const shifted = new Date(now + (offset ?? -60_000 * new Date(now).getTimezoneOffset()));
      return [shifted.getUTCFullYear(), shifted.getUTCMonth(), shifted.getUTCDate()];
    },
  };
}

function offsetOf(zone: string): number {
  const fields: Fields = /(?<sign>[+-])(?<h>\d\d??):?(?<m>\d\d)?$/.exec(zone)?.groups ?? {};
  const { sign = "+", h = "0", m = "0" } = fields;
  return Number(`${sign}1`) * (60 * Number(h) + Number(m)) * 60_000;
}

/** Returns the days that `text` may mean, the earliest first. */
function candidateDays(text: string, [year, month, day]: Day): Day[] {
  const daysAhead = (...counts: number[]) => counts.map((n): Day => [year, month, day + n]);
  if (text === "") return daysAhead(0, 1);
  if (text === "today" || text === "tomorrow") return daysAhead(Number(text === "tomorrow"));
  const [, word = "", rest = ""] = /^(?:on |next )?([a-z]+)(.*)$/.exec(text) ?? [];
  const weekday = indexOfName(WEEKDAYS, word);
  if (weekday < 0) return readDate(text, year);
  const isOnWeekday = (each: Day) => new Date(Date.UTC(...each)).getUTCDay() === weekday;
  const first = Number(text.startsWith("next "));
  const week = Array.from({ length: 8 }, (_, n) => first + n);
  return (rest ? readDate(rest.trim(), year) : daysAhead(...week)).filter(isOnWeekday);
}

function readDate(text: string, thisYear: number): Day[] {
  const fields: Fields = DATE_FORMS.map((form) => form.exec(text)?.groups).find(Boolean) ?? {};
  const { year, month = "", day } = fields;
  const monthIndex = /\d/.test(month) ? Number(month) - 1 : indexOfName(MONTHS, month);
  const years = year === undefined ? [thisYear, thisYear + 1] : [Number(year)];
  // `Date` would take 30 February for a day in March.
  const exists = (each: Day) => new Date(Date.UTC(...each)).getUTCMonth() === monthIndex;
  return years.map((each): Day => [each, monthIndex, Number(day)]).filter(exists);
}

/** Finds the name that `word` spells out, or shortens to three letters or more. */
function indexOfName(names: readonly string[], word: string): number {
  return word.length < 3 ? -1 : names.findIndex((name) => name.startsWith(word));
}
