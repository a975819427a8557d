// A field turns what is typed into a value for the API, and a value from the API into its text. Only
// the form of a value is checked here, and the server checks its range.

import { messageOf } from "../../../base/errors.js";
import { parseExactJson } from "../../../base/json/exact-json.js";
import { DATE_EXAMPLES, parseWrittenDate } from "../../../base/text/dates.js";
import {
  DURATION_EXAMPLES,
  RATE_EXAMPLES,
  parseWrittenDuration,
  parseWrittenRate,
  writeDuration,
} from "../../../base/text/durations.js";
import type { Rate } from "../../../model/options/values.js";

export interface Field {
  /** The name of the value in the request. */
  name: string;
  label: string;
  kind: keyof typeof FIELD_KINDS;
  /** The value to show at first. */
  value?: unknown;
  /** What an empty field means, and the words that say so. Without it, the value is left out. */
  empty?: { value: unknown; text: string };
  placeholder?: string;
  /** If this is set, the field is a choice among these texts. */
  choices?: readonly string[];
  isRequired?: boolean;
}

interface FieldKind {
  /** Returns `undefined` if the text is not what `expected` describes. */
  read(text: string): unknown;
  write(value: never): string;
  expected?: string;
}

const readNumber = (text: string) => (Number.isFinite(Number(text)) ? Number(text) : undefined);

const FIELD_KINDS = {
  text: { read: (text) => text, write: String },
  boolean: { read: (text) => text === "yes", write: (value: boolean) => (value ? "yes" : "no") },
  json: { read: parseExactJson, write: (value: unknown) => JSON.stringify(value, null, 2) },
  number: { read: readNumber, write: String, expected: "a number" },
  duration: {
    read: (text) => readNumber(text) ?? parseWrittenDuration(text),
    write: writeDuration,
    expected: DURATION_EXAMPLES,
  },
  rate: {
    read: parseWrittenRate,
    write: ({ limit, per }: Rate) => `${limit}/${writeDuration(per)}`,
    expected: RATE_EXAMPLES,
  },
  date: {
    read: (text) => parseWrittenDate(text),
    write: (time: number) => new Date(time).toISOString(),
    expected: DATE_EXAMPLES,
  },
} satisfies Record<string, FieldKind>;

export function textOfField({ kind, value, empty }: Field): string {
  const isEmpty = value === undefined || (empty !== undefined && value === empty.value);
  return isEmpty ? "" : FIELD_KINDS[kind].write(value);
}

/** Returns the value that `text` means, or throws an error that names the field. */
export function readField({ label, kind, empty }: Field, text: string): unknown {
  if (text.trim() === "") return empty?.value;
  const fieldKind: FieldKind = FIELD_KINDS[kind];
  let value;
  try {
    value = fieldKind.read(text);
  } catch (cause) {
    throw new TypeError(`${label} must be JSON, with text in double quotes: ${messageOf(cause)}`, {
      cause,
    });
  }
  if (value === undefined) throw new TypeError(`${label} must be ${fieldKind.expected ?? ""}`);
  return value;
}
