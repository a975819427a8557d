import type { Json } from "../../base/json/to-json.js";

const whole = new Intl.NumberFormat(undefined, { maximumFractionDigits: 0 });
const rough = new Intl.NumberFormat(undefined, {
  maximumSignificantDigits: 3,
  maximumFractionDigits: 2,
  roundingPriority: "lessPrecision",
  notation: "compact",
});
const relative = new Intl.RelativeTimeFormat("en", { style: "narrow" });

const UNITS = [
  { name: "day", short: "d", ms: 86_400_000 },
  { name: "hour", short: "h", ms: 3_600_000 },
  { name: "minute", short: "min", ms: 60_000 },
  { name: "second", short: "s", ms: 1000 },
] as const;

/** The API sends an unlimited count as the string "Infinity". */
export function count(value: number | string): string {
  return whole.format(Number(value));
}

export function rate(perSecond: number): string {
  return `${rough.format(perSecond)}/s`;
}

export function duration(ms: number): string {
  const unit = UNITS.find((each) => ms >= each.ms) ?? { short: "ms", ms: 1 };
  return `${rough.format(ms / unit.ms)} ${unit.short}`;
}

/** Such as "3m ago" or "in 2h". */
export function fromNow(time: number): string {
  const ms = time - Date.now();
  const unit = UNITS.find((each) => Math.abs(ms) >= each.ms);
  return unit ? relative.format(Math.trunc(ms / unit.ms), unit.name) : "now";
}

export function capitalized(word: string): string {
  return word[0].toUpperCase() + word.slice(1);
}

/** One line for whatever a handler threw. */
export function summaryOf(thrown: Json): string {
  const { message } = fieldsOf(thrown);
  const text = typeof message === "string" ? message : thrown;
  return (typeof text === "string" ? text : JSON.stringify(text)).slice(0, 300);
}

/** The fields of `value`, or none if it is not an object. */
export function fieldsOf(value: Json): Partial<Record<string, Json>> {
  return typeof value === "object" && value !== null && !Array.isArray(value) ? value : {};
}
