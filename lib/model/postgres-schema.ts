import { checkString, outOfRange } from "../base/check.js";
import { textEncoder } from "../base/binary/bytes.js";

export const DEFAULT_SCHEMA = "slotyard";

/** PostgreSQL silently cuts a longer name short. */
const MAX_IDENTIFIER_BYTES = 63;

/** Checks the name of a PostgreSQL schema or role. */
export function checkIdentifier(name: string, value: unknown): string {
  const text = checkString(name, value);
  if (textEncoder.encode(text).length > MAX_IDENTIFIER_BYTES)
    throw outOfRange(name, `at most ${MAX_IDENTIFIER_BYTES} bytes`, text);
  if (text.includes("\0") || !text.isWellFormed())
    throw outOfRange(name, "well-formed Unicode with no NUL", text);
  // In a search path, even the quoted "$user" stands for the name of the current role.
  if (text === "$user") throw outOfRange(name, "a name that is not special in PostgreSQL", text);
  return text;
}

export function quoteIdentifier(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}
