// Reads options that arrive as JSON, in an HTTP request or from SQL.

import { checkObject, checkOneOf } from "../../base/check.js";
import { parseIsoTime } from "../time.js";
import { GROUP_LIMIT_FIELDS, OPTIONS, type OptionName, type OptionType } from "./table.js";
import { BACKOFF_FIELDS, DEBOUNCE_FIELDS, RATE_FIELDS } from "./values.js";

export type JsonFields = Record<string, unknown>;

/** The allowed fields for each type of option whose value can be an object. */
const NESTED_FIELDS: Partial<Record<OptionType, string[]>> = {
  backoff: Object.keys(BACKOFF_FIELDS),
  debounce: Object.keys(DEBOUNCE_FIELDS),
  groupLimits: Object.keys(GROUP_LIMIT_FIELDS),
  rate: Object.keys(RATE_FIELDS),
};

/**
 * Copies an object's fields, and throws if one is not in `known`. A misspelt option, or job data
 * that is not wrapped in `data`, is thus rejected and not silently dropped. The strings "Infinity"
 * and "-Infinity" become numbers, except in `data` and in text options. A time may be ISO 8601 text.
 */
export function checkJsonFields(
  name: string,
  value: unknown,
  known: readonly string[],
): JsonFields {
  const fields: JsonFields = {};
  for (const [key, field] of Object.entries(checkObject(name, value as JsonFields))) {
    checkOneOf(`each field of ${name}`, key, known);
    const type = key in OPTIONS ? OPTIONS[key as OptionName].type : undefined;
    const inner = type && NESTED_FIELDS[type];
    if (inner && typeof field === "object" && field !== null) {
      fields[key] = checkJsonFields(key, field, inner);
    } else if (type === "time" && typeof field === "string") {
      fields[key] = parseIsoTime(field) ?? field;
    } else {
      const mayBeText = key === "data" || type === "text";
      const isInfinite = !mayBeText && (field === "Infinity" || field === "-Infinity");
      fields[key] = isInfinite ? Number(field) : field;
    }
  }
  return fields;
}
