// The schemas of options. They are derived from the option table, so a new option appears by itself.

import { portableNamesOf } from "../../model/options/job-options.js";
import { OPTIONS, type OptionName, type OptionType } from "../../model/options/table.js";
import {
  ANY,
  BOOLEAN,
  COUNT,
  NUMBER,
  type Properties,
  type Schema,
  TEXT,
  anyOf,
  arrayOf,
  described,
  input,
  oneOfTexts,
  orInfinity,
  orNull,
  propertiesFor,
  ref,
} from "./schema-builders.js";

export const DURATION = described(
  anyOf({ type: "number", minimum: 0 }, TEXT),
  'Milliseconds, or a text such as "30s", "1h30m" or "Infinity".',
);
export const POINT_IN_TIME = described(
  anyOf(NUMBER, TEXT),
  "Milliseconds since 1970, or an ISO 8601 date and time.",
);

const SCHEMA_BY_TYPE: Record<OptionType, Schema> = {
  boolean: BOOLEAN,
  number: anyOf(NUMBER, oneOfTexts(["Infinity", "-Infinity"])),
  count: orInfinity(COUNT),
  size: described(orInfinity(COUNT), "Bytes."),
  duration: DURATION,
  time: POINT_IN_TIME,
  text: TEXT,
  names: arrayOf(TEXT),
  rate: described(
    orNull(anyOf(input({}, { limit: COUNT, per: DURATION }), TEXT)),
    'How many jobs may start in a period. It may be a text such as "10/s", or null for no limit.',
  ),
  backoff: anyOf(
    DURATION,
    input({ factor: NUMBER, max: DURATION, jitter: NUMBER }, { delay: DURATION }),
  ),
  debounce: anyOf(DURATION, input({ maxWait: DURATION }, { wait: DURATION })),
  groupLimits: ref("GroupLimits"),
  reserve: { type: "object", additionalProperties: COUNT },
  local: ANY,
};

/** The options for which their type alone says too little. */
const SCHEMA_BY_NAME: Partial<Record<OptionName, Schema>> = {
  after: arrayOf(anyOf(TEXT, ref("JobRef"))),
  afterFailure: oneOfTexts(["fail", "run"]),
};

export function schemaOfOption(name: OptionName): Schema {
  return SCHEMA_BY_NAME[name] ?? SCHEMA_BY_TYPE[OPTIONS[name].type];
}

/** Returns a property for each option of `set` that a request may have, but for those in `except`. */
export function optionsIn(set: { readonly names: object }, ...except: OptionName[]): Properties {
  const names = portableNamesOf(set).filter((name) => !except.includes(name));
  return propertiesFor(names, schemaOfOption);
}
