import { type ErrorCode, SlotyardError } from "../../base/errors.js";

const CLIENT_ERROR_CODES: readonly ErrorCode[] = [
  "ERR_EOF",
  "ERR_PROTOCOL",
  "ERR_TOO_LARGE",
  "ERR_TIMEOUT",
  "ERR_CLOSED",
];

/**
 * Returns whether `error` is of a kind that any remote client can cause. Such errors are not
 * logged, so that clients cannot fill the log. Other errors may be bugs in the user's function, and
 * must be reported.
 */
export function isClientError(error: unknown): boolean {
  return error instanceof SlotyardError && CLIENT_ERROR_CODES.includes(error.code);
}
