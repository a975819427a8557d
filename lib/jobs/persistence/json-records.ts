// The encoding of records that hold JSON. JSON writes `Infinity` as `null`, so `null` is read back
// as `Infinity`, and no record may hold a real `null`.

import { readUtf8 } from "../../base/binary/bytes.js";
import type { FieldWriter } from "../../base/binary/fields.js";

export function writeJsonRecord(value: object, fields: FieldWriter): void {
  fields.rawText(JSON.stringify(value));
}

export function readJsonRecord(bytes: Uint8Array): unknown {
  return parseRecordJson(readUtf8(bytes, 0, bytes.length));
}

export function parseRecordJson(text: string): unknown {
  // A reviver makes parsing several times slower.
  if (!text.includes("null")) return JSON.parse(text);
  return JSON.parse(text, (_key, value: unknown) => value ?? Infinity);
}
