// How a job's data becomes a program's input, and how its output becomes the result.

import { isUtf8 } from "node:buffer";
import { Readable } from "node:stream";
import { messageOf } from "../../base/errors.js";
import { parseExactJson } from "../../base/json/exact-json.js";
import { toJson } from "../../base/json/to-json.js";

export const INPUT_FORMS = ["auto", "json"] as const;
export const OUTPUT_FORMS = ["auto", "json", "bytes"] as const;

export type InputForm = (typeof INPUT_FORMS)[number];
export type OutputForm = (typeof OUTPUT_FORMS)[number];

export function toInput(data: unknown, form: InputForm = "auto"): Readable | Uint8Array | string {
  const isRaw = typeof data === "string" || data instanceof Uint8Array || data instanceof Readable;
  return form === "auto" && isRaw ? data : `${JSON.stringify(toJson(data))}\n`;
}

export function toResult(output: Buffer, form: OutputForm = "auto"): unknown {
  if (form === "bytes") return output;
  if (form === "auto") return isUtf8(output) ? output.toString() : output;
  try {
    if (!isUtf8(output)) throw new Error("it is not valid UTF-8");
    return parseExactJson(output.toString().trim());
  } catch (cause) {
    throw new Error(`the program's output cannot be taken as JSON: ${messageOf(cause)}`, { cause });
  }
}
