import { SlotyardError, hasCode, messageOf } from "../base/errors.js";

/** The store has no room for a write, but may still take one that is marked `evenIfFull`. */
export class StoreFullError extends SlotyardError {
  constructor(message: string, cause?: unknown) {
    super("ERR_STORE", message, { cause });
  }
}

/** The store cannot hold some records of a write, and has made none of that write. */
export class RecordsTooLargeError extends SlotyardError {
  readonly keys: ReadonlySet<string>;

  constructor(message: string, keys: ReadonlySet<string>) {
    super("ERR_STORE", message);
    this.keys = keys;
  }
}

/** An `ERR_STORE` error that says what could not be done, and why. */
export function storeError(what: string, cause?: unknown): SlotyardError {
  if (hasCode(cause, "ERR_STORE")) return cause;
  const message = cause === undefined ? what : `${what}: ${messageOf(cause)}`;
  if (isOutOfSpace(cause)) return new StoreFullError(message, cause);
  return new SlotyardError("ERR_STORE", message, { cause });
}

function isOutOfSpace(error: unknown): boolean {
  // LevelDB passes on only the system's text for the error.
  if (errorCodeOf(error) === "LEVEL_IO_ERROR") return messageOf(error).includes("No space left");
  return errorCodeOf(error) === "ENOSPC";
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
export function errorCodeOf(error: unknown): unknown {
  return (error as { code?: unknown } | null | undefined)?.code;
}
