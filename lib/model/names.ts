import { checkString, outOfRange } from "../base/check.js";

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
