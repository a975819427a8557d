// Job data, names and errors come from others, so all of them pass through here on their way out.

import { messageOf } from "../../base/errors.js";
import { toJson } from "../../base/json/to-json.js";
import { errorCodeOf } from "../exit.js";

// Whatever a terminal obeys rather than shows, or that reorders the text around it.
const UNSAFE_CHARACTERS = /[\p{Control}\p{Bidi_Control}\p{Surrogate}\u2028\u2029]/gu;
const SHORT_ESCAPES: Partial<Record<string, string>> = { "\n": "\\n", "\r": "\\r", "\t": "\\t" };

/** `text` on one line, with its control characters escaped as JSON would. */
export function printable(text: string): string {
  return text.replace(
    UNSAFE_CHARACTERS,
    (unsafe) => SHORT_ESCAPES[unsafe] ?? `\\u${unsafe.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

/** The same, but line feeds and tabs stay. */
export function printableLines(text: string): string {
  return text.replaceAll("\r\n", "\n").replace(/[^\n\t]+/g, printable);
}

/** Any payload as one line of JSON, which is safe to show and parses back unchanged. */
export function jsonLine(value: unknown): string {
  return printable(JSON.stringify(toJson(value)));
}

/** What a job failed with, in brief. It still has to be made printable. */
export function errorSummary(error: unknown): string {
  if (!(error instanceof Error)) return typeof error === "string" ? error : jsonLine(error);
  return `${errorCodeOf(error) ?? error.name}: ${messageOf(error)}`;
}

/** "1 job", "2,000 jobs". */
export function plural(count: number, noun: string): string {
  return `${formatNumber(count)} ${noun}${count === 1 ? "" : "s"}`;
}

/** With commas between the thousands. `toLocaleString` would add 20 ms to each start. */
export function formatNumber(count: number): string {
  return Number.isInteger(count) ? String(count).replace(/\B(?=(\d{3})+$)/g, ",") : String(count);
}

/** At most `length` code units of `text`, with "…" in place of the rest. */
export function shorten(text: string, length: number): string {
  if (text.length <= length) return text;
  return `${text.slice(0, length - 1).replace(/\p{Surrogate}$/u, "")}…`;
}

/** A time of day in UTC, to the second. */
export function formatTimestamp(time: number): string {
  const date = new Date(time);
  // A delay may end beyond the last day that a Date can hold.
  return Number.isNaN(date.getTime()) ? "never" : date.toISOString().replace(/\.\d+Z$/, "Z");
}
