import { type ErrorCode, SlotyardError, messageOf } from "../base/errors.js";
import type { Fault } from "./job-info.js";

/** An error of the manager's own without its stack, which would tell a peer nothing of use. */
export function toFault(error: unknown): Fault {
  const message = messageOf(error);
  if (error instanceof SlotyardError) return { code: error.code, message };
  return { code: error instanceof RangeError ? "RangeError" : "TypeError", message };
}

export function fromFault({ code, message }: Fault): Error {
  if (code === "TypeError") return new TypeError(message);
  if (code === "RangeError") return new RangeError(message);
  return new SlotyardError(code as ErrorCode, message);
}
