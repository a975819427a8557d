// Encodes the user values that travel between peers. A value must be JSON that fits in one frame
// and contains no code.

import { SlotyardError, messageOf } from "../../base/errors.js";
import type { ErrorReply } from "./protocol.js";

/** The size in bytes of the largest frame that an old peer accepts. */
export const MAX_FRAME = 20 * 1024 * 1024;
/** The size limit of a value, which leaves room in the frame for the message around it. */
const MAX_VALUE_BYTES = MAX_FRAME - 4096;
/** The nesting limit. An old peer would overflow its stack when it encoded a much deeper value. */
const MAX_VALUE_DEPTH = 1000;

/**
 * A job's outcome: the arguments that its worker passed to `handler`, or an error with a `code`.
 */
export interface WorkResult<Out = unknown> {
  err: unknown;
  data: Out;
}

export const CLIENT_TIMEOUT = errorResultJson({ code: "ECSTO" });
export const RUN_TIMEOUT = errorResultJson({ code: "ETO", message: "Timeout" });
export const ASSIGN_TIMEOUT = errorResultJson({ code: "EATO", message: "Assign timeout" });

/** Returns `value` as JSON text. Throws if it is too large, is too deep or contains code. */
export function toCheckedJson(value: unknown): string {
  if (typeof value === "function") throw codeRefused();
  const json = stringify(value) ?? "null";
  if (Buffer.byteLength(json) > MAX_VALUE_BYTES) {
    throw new SlotyardError(
      "ERR_TOO_LARGE",
      `a value must be at most ${MAX_VALUE_BYTES} bytes of JSON`,
    );
  }
  // The check reads the JSON text, because a `toJSON` method can make that differ from `value`.
  // Text that is short and lacks "_Fn" cannot fail the check, so it is not parsed.
  if (json.length > 2 * MAX_VALUE_DEPTH || json.includes('"_Fn"'))
    checkContents(JSON.parse(json), 0);
  return json;
}

/** Returns a {@link WorkResult} as JSON text, or a failed result if the values cannot be sent. */
export function resultJson(err: unknown, data: unknown): string {
  try {
    return toCheckedJson({ err: err instanceof Error ? { message: err.message } : err, data });
  } catch (error) {
    return failureJson(error);
  }
}

/** Returns a failed {@link WorkResult} as JSON text, for an error that the drop-in raised. */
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
