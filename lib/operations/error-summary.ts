import { messageOf } from "../base/errors.js";
import { toJson } from "../base/json/to-json.js";
import { shorten } from "../base/text/shorten.js";

const MAX_GROUP_LENGTH = 200;

/** Matches what differs between failures of one kind: UUIDs, timestamps, hashes and long numbers. */
const VARYING_PARTS =
  /\b[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}\b|\d{4}-\d\d-\d\dT[\d:.]+Z?|\b(?=[a-f]*\d)[\da-f]{8,}\b|\d{4,}/gi;

/** Returns a short description of anything that a handler threw, such as "TypeError: no name". */
export function errorSummary(error: unknown): string {
  if (typeof error === "string") return error;
  if (!(error instanceof Error)) return JSON.stringify(toJson(error));
  const { code } = error as { code?: unknown };
  return `${typeof code === "string" ? code : error.name}: ${messageOf(error)}`;
}

/**
 * Returns the name under which an error is counted with others of its kind. Short numbers are kept,
 * because "status 404" and "status 503" call for different actions.
 */
export function errorGroupOf(error: unknown): string {
  const [firstLine] = errorSummary(error)
    .trim()
    .slice(0, 10 * MAX_GROUP_LENGTH)
    .split(/[\r\n]/, 1);
  const group = shorten(firstLine.replace(VARYING_PARTS, "#"), MAX_GROUP_LENGTH);
  // The name comes back in a URL, which cannot hold half of a surrogate pair.
  return group.toWellFormed() || '""';
}
