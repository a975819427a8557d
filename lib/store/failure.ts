import { SlotyardError, hasCode, messageOf } from "../base/errors.js";

/** An `ERR_STORE` error that says what could not be done, and why. */
export function storeError(what: string, cause?: unknown): SlotyardError {
  if (hasCode(cause, "ERR_STORE")) return cause;
  const message = cause === undefined ? what : `${what}: ${messageOf(cause)}`;
  return new SlotyardError("ERR_STORE", message, { cause });
}

/** The outcome of `work`, with any failure as a {@link storeError}. */
export async function orStoreError<T>(what: string, work: Promise<T>): Promise<T> {
  try {
    return await work;
  } catch (cause) {
    throw storeError(what, cause);
  }
}

/** The `code` of an error from Node or a library. */
export function codeOf(error: unknown): unknown {
  return (error as { code?: unknown } | null | undefined)?.code;
}
