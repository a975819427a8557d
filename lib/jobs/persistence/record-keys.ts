// The keys of the records that hold jobs. docs/protocol.md describes the records.

import { ON_DEMAND_PREFIX } from "../../store/identifiers.js";

/** What precedes the serial or the floor in each kind of key. */
export const KeyPrefix = {
  Job: "j",
  ListedJob: `${ON_DEMAND_PREFIX}j`,
  Data: `${ON_DEMAND_PREFIX}d`,
  Result: `${ON_DEMAND_PREFIX}r`,
  PageHead: "p",
  PageBase: `${ON_DEMAND_PREFIX}p`,
} as const;
export type KeyPrefix = (typeof KeyPrefix)[keyof typeof KeyPrefix];

const KEY_PREFIXES = Object.values(KeyPrefix);

/** Splits a key into its parts. `prefix` is undefined for a key of any other kind. */
export function parseKey(key: string): { prefix: KeyPrefix | undefined; number: number } {
  const prefix = KEY_PREFIXES.find((candidate) => key.startsWith(candidate));
  const number = Number(key.slice(prefix?.length));
  return { prefix: Number.isSafeInteger(number) ? prefix : undefined, number };
}

/** Any serial from the year 2001 to 2255 has twice this many digits. */
const HALF_SERIAL_DIGITS = 8;
const HALF_SERIAL = 10 ** HALF_SERIAL_DIGITS;
const ZERO = "0".charCodeAt(0);

/**
 * Returns a function that appends a serial to `prefix`. It takes less than half the time of a
 * template string, for which V8 formats a float and later flattens the result.
 */
function keyFormatter(prefix: string): (serial: number) => string {
  const codes = Array.from(prefix + "0".repeat(2 * HALF_SERIAL_DIGITS), (char) =>
    char.charCodeAt(0),
  );
  let lastHigh = 0;

  function setDigits(value: number, start: number): void {
    for (let at = start + HALF_SERIAL_DIGITS - 1, rest = value | 0; at >= start; at--) {
      codes[at] = ZERO + (rest % 10);
      rest = (rest / 10) | 0;
    }
  }

  return (serial) => {
    if (serial < 1e15 || !Number.isSafeInteger(serial)) return `${prefix}${serial}`;
    const low = serial % HALF_SERIAL;
    const high = (serial - low) / HALF_SERIAL;
    if (high !== lastHigh) setDigits((lastHigh = high), prefix.length);
    setDigits(low, prefix.length + HALF_SERIAL_DIGITS);
    return String.fromCharCode(...codes);
  };
}

const unlistedJobKey = keyFormatter(KeyPrefix.Job);
const listedJobKey = keyFormatter(KeyPrefix.ListedJob);

/** The record of a job that an index page lists is read on demand. Any other is read at startup. */
export function jobKey(serial: number, isListed: boolean): string {
  return isListed ? listedJobKey(serial) : unlistedJobKey(serial);
}

export const dataKey = (serial: number): string => `${KeyPrefix.Data}${serial}`;
export const resultKey = (serial: number): string => `${KeyPrefix.Result}${serial}`;

export const journalKey = (serial: number, position: number): string =>
  `${ON_DEMAND_PREFIX}s${serial}.${position}`;

export const pageHeadKey = (floor: number): string => `${KeyPrefix.PageHead}${floor}`;
export const pageBaseKey = (floor: number): string => `${KeyPrefix.PageBase}${floor}`;
