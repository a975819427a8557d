// These functions parse flag values. They check only the syntax, and the library checks the range.

import { InvalidArgumentError } from "commander";
import { parseExactJson } from "../../base/json/exact-json.js";
import { DATE_EXAMPLES, parseWrittenDate } from "../../base/text/dates.js";
import {
  DURATION_EXAMPLES,
  RATE_EXAMPLES,
  parseWrittenDuration,
  parseWrittenRate,
} from "../../base/text/durations.js";
import type { Rate, Reserve } from "../../client/index.js";

const SIZE_UNITS: Partial<Record<string, number>> = {
  ...{ "": 1, b: 1, kb: 1e3, mb: 1e6, gb: 1e9 },
  ...{ kib: 2 ** 10, mib: 2 ** 20, gib: 2 ** 30 },
};
const NO_LIMIT = /^(infinity|unlimited|never|all)$/i;

export function isNumeral(text: string): boolean {
  return /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text);
}

export function parseNumber(text: string): number {
  if (!isNumeral(text)) throwInvalid("a number");
  try {
    if (/^-?[1-9]\d*$/.test(text)) parseExactJson(text);
  } catch {
    throwInvalid("a number small enough to keep exactly");
  }
  return Number(text);
}

/** Parses a whole number. A word such as "unlimited" gives `Infinity`. */
export function parseCount(text: string): number {
  if (NO_LIMIT.test(text)) return Infinity;
  if (!/^\d+$/.test(text)) throwInvalid("a whole number");
  return parseNumber(text);
}

/** Parses a length of time such as "30s" into milliseconds. A bare number is in milliseconds. */
export function parseDuration(text: string): number {
  if (NO_LIMIT.test(text)) return Infinity;
  const ms = parseWrittenDuration(/^[\d.]+$/.test(text) ? `${text}ms` : text);
  return ms ?? throwInvalid(DURATION_EXAMPLES);
}

/** Parses a point in time such as "tomorrow 9:00" into milliseconds since 1970. */
export function parseTime(text: string): number {
  return parseWrittenDate(text) ?? throwInvalid(DATE_EXAMPLES);
}

/** Parses a size such as "16MiB" into bytes. */
export function parseSize(text: string): number {
  if (NO_LIMIT.test(text)) return Infinity;
  const match = /^(\d+(?:\.\d+)?) ?([a-z]{0,3})$/.exec(text.toLowerCase());
  const unit = match ? SIZE_UNITS[match[2]] : undefined;
  if (!match || unit === undefined) throwInvalid("a size such as 4096, 500kB, 16MiB or 1GiB");
  // The rounding removes floating-point error: 4.1 * 1e6 is 4099999.9999999995.
  return Math.floor(Number((Number(match[1]) * unit).toPrecision(15)));
}

/** Writes bytes in the largest binary unit that divides them. */
export function formatSize(bytes: number): string {
  for (const name of ["GiB", "MiB", "KiB"]) {
    const amount = bytes / parseSize(`1${name}`);
    if (amount > 0 && Number.isInteger(amount)) return `${amount}${name}`;
  }
  return String(bytes);
}

/** Parses a rate such as "10/s". A word such as "unlimited" gives `false`. */
export function parseRate(text: string): Rate | false {
  // This returns `false` because commander would turn `null` into "".
  if (NO_LIMIT.test(text)) return false;
  return parseWrittenRate(text) ?? throwInvalid(RATE_EXAMPLES);
}

/** Parses `PRIORITY=SLOTS`, and adds it to the flag's earlier values. */
export function parseReserve(text: string, earlier: Reserve | undefined): Reserve {
  const parts = text.split("=");
  if (parts.length !== 2) throwInvalid("PRIORITY=SLOTS, such as 2=20");
  return { ...earlier, [parseNumber(parts[0])]: parseCount(parts[1]) };
}

/** Appends a value to the earlier values of a flag that may be repeated. */
export function collectRepeated(text: string, earlier: string[] | undefined): string[] {
  return [...(earlier ?? []), text];
}

function throwInvalid(what: string): never {
  throw new InvalidArgumentError(`It must be ${what}.`);
}
