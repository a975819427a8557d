// Reads options that arrive as JSON, in an HTTP request or from SQL.

import { checkObject, checkOneOf } from "../../base/check.js";
import { parseWrittenDuration, parseWrittenRate } from "../../base/text/durations.js";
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

/** The types of the fields that are no options of a job or a queue, where a type matters. */
const OTHER_FIELD_TYPES: Partial<Record<string, OptionType>> = {
  data: "text",
  value: "text",
  error: "text",
  errorGroup: "text",
  every: "duration",
  per: "duration",
  max: "duration",
  wait: "duration",
  maxWait: "duration",
  startAt: "time",
  endAt: "time",
};

/**
 * Copies an object's fields, and throws if one is not in `known`. A misspelt option, or job data
 * that is not wrapped in `data`, is thus rejected and not silently dropped. The strings "Infinity"
 * and "-Infinity" become numbers, except in `data` and in text options. A time may be ISO 8601 text,
 * and a duration or a rate may be text such as "30s" or "10/s".
 */
export function checkJsonFields(
  name: string,
  value: unknown,
  known: readonly string[],
): JsonFields {
  const fields: JsonFields = {};
  for (const [key, field] of Object.entries(checkObject(name, value as JsonFields))) {
    checkOneOf(`each field of ${name}`, key, known);
    const type = key in OPTIONS ? OPTIONS[key as OptionName].type : OTHER_FIELD_TYPES[key];
    const inner = type && NESTED_FIELDS[type];
    if (inner && typeof field === "object" && field !== null) {
      fields[key] = checkJsonFields(key, field, inner);
    } else {
      fields[key] = typeof field === "string" ? fromText(type, field) : field;
    }
  }
  return fields;
}

/** A text that means nothing is returned as it is, so that the option's own check rejects it. */
function fromText(type: OptionType | undefined, text: string): unknown {
  if (type === "text") return text;
  if (text === "Infinity" || text === "-Infinity") return Number(text);
  if (type === "time") return parseIsoTime(text) ?? text;
  if (type === "rate") return parseWrittenRate(text) ?? text;
  const isDuration = type === "duration" || type === "backoff" || type === "debounce";
  return (isDuration ? parseWrittenDuration(text) : undefined) ?? text;
}
