// These functions format values for output. Job data, names and errors are untrusted, so they must
// be escaped here before they are printed.

import { toJson } from "../../base/json/to-json.js";

// This matches characters that a terminal treats as commands, or that reorder the text around them.
const UNSAFE_CHARACTERS = /[\p{Control}\p{Bidi_Control}\p{Surrogate}\u2028\u2029]/gu;
const SHORT_ESCAPES: Partial<Record<string, string>> = { "\n": "\\n", "\r": "\\r", "\t": "\\t" };

/** Returns `text` on one line, with its control characters written as JSON escapes. */
export function printable(text: string): string {
  return text.replace(
    UNSAFE_CHARACTERS,
    (unsafe) => SHORT_ESCAPES[unsafe] ?? `\\u${unsafe.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

/** Escapes `text` as {@link printable} does, but keeps its line feeds and tabs. */
export function printableLines(text: string): string {
  return text.replaceAll("\r\n", "\n").replace(/[^\n\t]+/g, printable);
}

/**
 * Returns any payload as one line of JSON. The escapes that make the line safe to print do not
 * change the value that it parses to.
 */
export function jsonLine(value: unknown): string {
  return printable(JSON.stringify(toJson(value)));
}

/** Returns a count with its noun, such as "1 job" or "2,000 jobs". */
export function plural(count: number, noun: string): string {
  return `${formatNumber(count)} ${noun}${count === 1 ? "" : "s"}`;
}

/** Puts commas between the thousands. `toLocaleString` would add 20 ms to each command's start. */
export function formatNumber(count: number): string {
  return Number.isInteger(count) ? String(count).replace(/\B(?=(\d{3})+$)/g, ",") : String(count);
}

/** Formats a timestamp as an ISO 8601 date and time in UTC, without the milliseconds. */
export function formatTimestamp(time: number): string {
  const date = new Date(time);
  // A delayed job may be due after the last day that a Date can represent.
  return Number.isNaN(date.getTime()) ? "never" : date.toISOString().replace(/\.\d+Z$/, "Z");
}
