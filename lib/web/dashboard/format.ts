import type { Json } from "../../base/json/to-json.js";

const integerFormat = new Intl.NumberFormat(undefined, { maximumFractionDigits: 0 });
const compactFormat = new Intl.NumberFormat(undefined, {
  maximumSignificantDigits: 3,
  maximumFractionDigits: 2,
  roundingPriority: "lessPrecision",
  notation: "compact",
});
const relativeTimeFormat = new Intl.RelativeTimeFormat("en", { style: "narrow" });

const UNITS = [
  { name: "day", short: "d", ms: 86_400_000 },
  { name: "hour", short: "h", ms: 3_600_000 },
  { name: "minute", short: "min", ms: 60_000 },
  { name: "second", short: "s", ms: 1000 },
] as const;

/** Formats a count. The API sends an unlimited count as the string "Infinity". */
export function formatCount(value: number | string): string {
  return integerFormat.format(Number(value));
}

/** Formats a count with its noun, such as "1 job" or "2,000 jobs". */
export function formatJobs(count: number): string {
  return `${formatCount(count)} job${count === 1 ? "" : "s"}`;
}

/** The style "long" adds the name of the browser's time zone. */
export function formatDateTime(time: number, timeStyle: "medium" | "long" = "medium"): string {
  return new Date(time).toLocaleString([], { dateStyle: "medium", timeStyle });
}

export function formatRate(perSecond: number): string {
  return `${compactFormat.format(perSecond)}/s`;
}

export function formatMilliseconds(ms: number): string {
  const unit = UNITS.find((each) => ms >= each.ms) ?? { short: "ms", ms: 1 };
  return `${compactFormat.format(ms / unit.ms)} ${unit.short}`;
}

/** Formats a timestamp relative to the present, such as "3m ago" or "in 2h". */
export function formatRelativeTime(time: number): string {
  const ms = time - Date.now();
  const unit = UNITS.find((each) => Math.abs(ms) >= each.ms);
  return unit ? relativeTimeFormat.format(Math.trunc(ms / unit.ms), unit.name) : "now";
}

export function capitalized(word: string): string {
  return word[0].toUpperCase() + word.slice(1);
}

/** Returns a short description of any value that a handler threw. */
export function summarizeThrown(thrown: Json): string {
  const { message } = objectFieldsOf(thrown);
  const text = typeof message === "string" ? message : thrown;
  return (typeof text === "string" ? text : JSON.stringify(text)).slice(0, 300);
}

/** Returns `value` if it is a JSON object, and otherwise an empty object. */
export function objectFieldsOf(value: Json): Partial<Record<string, Json>> {
  return typeof value === "object" && value !== null && !Array.isArray(value) ? value : {};
}
