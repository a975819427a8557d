// The keys of the records that hold jobs. docs/protocol.md describes the records.

import { ON_DEMAND_PREFIX } from "../../store/identifiers.js";

export const JOB_KEY_PREFIX = "j";
export const PAGE_KEY_PREFIX = "p";

/** What precedes the serial or the floor in each kind of key. */
export const KeyPrefix = {
  Job: JOB_KEY_PREFIX,
  ListedJob: `${ON_DEMAND_PREFIX}${JOB_KEY_PREFIX}`,
  Data: `${ON_DEMAND_PREFIX}d`,
  Result: `${ON_DEMAND_PREFIX}r`,
  PageHead: PAGE_KEY_PREFIX,
  PageBase: `${ON_DEMAND_PREFIX}${PAGE_KEY_PREFIX}`,
} as const;
export type KeyPrefix = (typeof KeyPrefix)[keyof typeof KeyPrefix];

const KEY_PREFIXES = Object.values(KeyPrefix);

/** Splits a key into its parts. `prefix` is undefined for a key of any other kind. */
export function parseKey(key: string): { prefix: KeyPrefix | undefined; number: number } {
  const prefix = KEY_PREFIXES.find((candidate) => key.startsWith(candidate));
  const number = Number(key.slice(prefix?.length));
  return { prefix: Number.isSafeInteger(number) ? prefix : undefined, number };
}

/** The record of a job that an index page lists is read on demand. Any other is read at startup. */
export function jobKey(serial: number, isListed: boolean): string {
  return `${isListed ? KeyPrefix.ListedJob : KeyPrefix.Job}${serial}`;
}

export const dataKey = (serial: number): string => `${KeyPrefix.Data}${serial}`;
export const resultKey = (serial: number): string => `${KeyPrefix.Result}${serial}`;

export const pageHeadKey = (floor: number): string => `${KeyPrefix.PageHead}${floor}`;
export const pageBaseKey = (floor: number): string => `${KeyPrefix.PageBase}${floor}`;
