// Validates the fields of messages from old peers.

import { wrongType } from "../../../base/check.js";

const MAX_REFERENCE_LENGTH = 1024;

/** Returns whether `value` is a valid request or message id, which must be short enough to echo. */
export function isReference(value: unknown): value is string | number {
  return typeof value === "string"
    ? value.length <= MAX_REFERENCE_LENGTH
    : typeof value === "number";
}

export function checkReference(name: string, value: unknown): string | number {
  if (isReference(value)) return value;
  throw wrongType(
    name,
    `a number, or a string of at most ${MAX_REFERENCE_LENGTH} characters`,
    value,
  );
}

export function checkArrayField(name: string, value: unknown): unknown[] {
  if (Array.isArray(value)) return value;
  throw wrongType(name, "an array", value);
}
