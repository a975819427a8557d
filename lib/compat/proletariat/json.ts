// Users' values on their way between peers: JSON, of a size that fits a frame, with no code in it.

import { SlotyardError, messageOf } from "../../base/errors.js";
import type { ErrorReply } from "./protocol.js";

/** The most that an old peer takes in one frame. */
export const MAX_FRAME = 20 * 1024 * 1024;
/** Leaves room for the message around a value. */
const MAX_VALUE_BYTES = MAX_FRAME - 4096;
/** An old peer would overflow its stack on writing out something much deeper. */
const MAX_VALUE_DEPTH = 1000;

/** How a job ended: what its worker gave to `handler`, or an error with a `code`. */
export interface WorkResult<Out = unknown> {
  err: unknown;
  data: Out;
}

export const CLIENT_TIMEOUT = errorResultJson({ code: "ECSTO" });
export const RUN_TIMEOUT = errorResultJson({ code: "ETO", message: "Timeout" });
export const ASSIGN_TIMEOUT = errorResultJson({ code: "EATO", message: "Assign timeout" });

/** Throws for a value that must not, or cannot, be passed on. */
export function toCheckedJson(value: unknown): string {
  if (typeof value === "function") throw codeRefused();
  const json = stringify(value) ?? "null";
  if (Buffer.byteLength(json) > MAX_VALUE_BYTES) {
    throw new SlotyardError(
      "ERR_TOO_LARGE",
      `a value must be at most ${MAX_VALUE_BYTES} bytes of JSON`,
    );
  }
  // What is checked is what will be read, which `toJSON` may have made differ from `value`.
  if (json.length > 2 * MAX_VALUE_DEPTH || json.includes('"_Fn"'))
    checkContents(JSON.parse(json), 0);
  return json;
}

/** The JSON text of a {@link WorkResult}, which is a failure if the values cannot be sent. */
export function resultJson(err: unknown, data: unknown): string {
  try {
    return toCheckedJson({ err: err instanceof Error ? { message: err.message } : err, data });
  } catch (error) {
    return failureJson(error);
  }
}

/** The JSON text of a {@link WorkResult} for an error of our own. */
export function failureJson(error: unknown): string {
  const { code, description: message } = toErrorReply(error);
  return errorResultJson({ code, message });
}

export function toErrorReply(error: unknown): ErrorReply {
  const code = error instanceof SlotyardError ? error.code : "EINVAL";
  return { code, description: messageOf(error) };
}

function errorResultJson(err: object): string {
  return JSON.stringify({ err, data: null });
}

function stringify(value: unknown): string | undefined {
  try {
    return JSON.stringify(value);
  } catch (error) {
    throw error instanceof RangeError ? tooDeep() : error;
  }
}

function checkContents(value: unknown, depth: number): void {
  if (typeof value !== "object" || value === null) return;
  if (depth >= MAX_VALUE_DEPTH) throw tooDeep();
  if ("_Fn" in value && value._Fn) throw codeRefused();
  for (const each of Object.values(value)) checkContents(each, depth + 1);
}

function codeRefused(): TypeError {
  return new TypeError("a function, or an object marked _Fn, is code and is never passed on");
}

function tooDeep(): SlotyardError {
  return new SlotyardError(
    "ERR_TOO_LARGE",
    `a value must be at most ${MAX_VALUE_DEPTH} levels deep`,
  );
}
