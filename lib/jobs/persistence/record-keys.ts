// The keys of the records that hold jobs. docs/protocol.md describes the records.

import { ON_DEMAND_PREFIX } from "../../store/identifiers.js";

export const JOB_KEY_PREFIX = "j";
export const PAGE_KEY_PREFIX = "p";

/** The record of a job that an index page lists is read on demand. Any other is read at startup. */
export function jobKey(serial: number, isListed: boolean): string {
  return `${isListed ? ON_DEMAND_PREFIX : ""}${JOB_KEY_PREFIX}${serial}`;
}

export const dataKey = (serial: number): string => `${ON_DEMAND_PREFIX}d${serial}`;
export const resultKey = (serial: number): string => `${ON_DEMAND_PREFIX}r${serial}`;

export const pageHeadKey = (floor: number): string => `${PAGE_KEY_PREFIX}${floor}`;
export const pageBaseKey = (floor: number): string => ON_DEMAND_PREFIX + pageHeadKey(floor);
