import { type ErrorCode, SlotyardError, messageOf } from "../base/errors.js";

/** An error that the manager itself raised, in the form in which it is sent and stored. */
export interface Fault {
  /** An `ErrorCode`, or "TypeError" or "RangeError". */
  code: string;
  message: string;
}

/** Serializes an error without its stack, which would be of no use to a client or a worker. */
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
