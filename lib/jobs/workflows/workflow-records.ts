// The layout of the records of workflows, which docs/protocol.md describes. Each is a block of JSON,
// and then the bytes of at most one payload.

import { FieldReader, type FieldWriter } from "../../base/binary/fields.js";
import { readJsonRecord } from "../persistence/json-records.js";
import { Workflow } from "./workflow.js";

interface MayHaveValue {
  value?: Uint8Array | undefined;
}

export function writeValueRecord(record: object, fields: FieldWriter): void {
  const { value } = record as MayHaveValue;
  fields.textBlock(JSON.stringify(value ? { ...record, value: undefined } : record));
  if (value) fields.raw(value);
}

/** An encoded payload is never empty, so no bytes mean no `value`. */
export function readValueRecord(bytes: Uint8Array): unknown {
  const fields = new FieldReader().reset(bytes);
  const header = readJsonRecord(fields.block()) as MayHaveValue;
  if (fields.remaining > 0) header.value = new Uint8Array(fields.rest());
  return header;
}

const WAITS = [undefined, "time", "jobs", "notification"] as const;
const COUNTS = [
  "length",
  "workerEntries",
  "steps",
  "children",
  "notifications",
  "lastEvent",
] as const;

/** Writes the part of a job's record that holds its `Workflow`. */
export function writeWorkflow(workflow: Workflow, fields: FieldWriter): void {
  for (const name of COUNTS) fields.u32(workflow[name]);
  fields.f64(workflow.bytes).u8(WAITS.indexOf(workflow.waitingFor)).strings(workflow.awaitedNames);
}

export function readWorkflow(fields: FieldReader): Workflow {
  const workflow = new Workflow();
  for (const name of COUNTS) workflow[name] = fields.u32();
  workflow.bytes = fields.f64();
  workflow.waitingFor = WAITS[fields.u8()];
  workflow.awaitedNames = fields.strings();
  return workflow;
}
