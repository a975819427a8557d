import { checkString, outOfRange } from "../base/check.js";
import { SlotyardError } from "../base/errors.js";

export const MAX_NAME_LENGTH = 1024;
const LONE_SURROGATE = /\p{Surrogate}/u;

/** Checks a queue's or a lane's name, or a job's id or key. It must survive encoding as UTF-8. */
export function checkName(name: string, value: unknown): string {
  const text = checkString(name, value);
  if (text.length > MAX_NAME_LENGTH) {
    throw outOfRange(name, `at most ${MAX_NAME_LENGTH} characters`, text);
  }
  if (LONE_SURROGATE.test(text)) throw outOfRange(name, "well-formed Unicode", text);
  return text;
}

export function checkOptionalName(name: string, value: unknown): string | undefined {
  return value === undefined ? undefined : checkName(name, value);
}

/** Returns the error for a name or an id that nothing in `queue` has. */
export function notFoundError(
  queue: string,
  kind: "job" | "lane" | "schedule",
  name: string,
): SlotyardError {
  const message = `the queue ${JSON.stringify(queue)} has no ${kind} ${JSON.stringify(name)}`;
  return new SlotyardError("ERR_NOT_FOUND", message);
}
