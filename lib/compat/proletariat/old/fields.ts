import { wrongType } from "../../../base/check.js";

const MAX_REFERENCE_LENGTH = 1024;

/** Whether `value` can name a request or a message, and is small enough to be sent back. */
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
