// These functions turn a job's data into a program's input, and its output into the job's result.

import { isUtf8 } from "node:buffer";
import { Readable } from "node:stream";
import { messageOf } from "../../base/errors.js";
import { parseExactJson } from "../../base/json/exact-json.js";
import { toJson } from "../../base/json/to-json.js";

export const INPUT_FORMATS = ["auto", "json"] as const;
export const OUTPUT_FORMATS = ["auto", "json", "bytes"] as const;

export type InputFormat = (typeof INPUT_FORMATS)[number];
export type OutputFormat = (typeof OUTPUT_FORMATS)[number];

export function toProgramInput(
  data: unknown,
  format: InputFormat = "auto",
): Readable | Uint8Array | string {
  const isRaw = typeof data === "string" || data instanceof Uint8Array || data instanceof Readable;
  return format === "auto" && isRaw ? data : `${JSON.stringify(toJson(data))}\n`;
}

export function toJobResult(output: Buffer, format: OutputFormat = "auto"): unknown {
  if (format === "bytes") return output;
  if (format === "auto") return isUtf8(output) ? output.toString() : output;
  try {
    if (!isUtf8(output)) throw new Error("it is not valid UTF-8");
    return parseExactJson(output.toString().trim());
  } catch (cause) {
    throw new Error(`the program's output cannot be taken as JSON: ${messageOf(cause)}`, { cause });
  }
}
