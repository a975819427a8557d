import { type ErrorCode, SlotyardError } from "../../base/errors.js";

const CLIENT_ERROR_CODES: readonly ErrorCode[] = [
  "ERR_EOF",
  "ERR_PROTOCOL",
  "ERR_TOO_LARGE",
  "ERR_TIMEOUT",
  "ERR_CLOSED",
];

/**
 * Whether any client can cause this error. Those must not fill the log, while a bug in a user's
 * function must not pass in silence.
 */
export function isClientError(error: unknown): boolean {
  return error instanceof SlotyardError && CLIENT_ERROR_CODES.includes(error.code);
}
