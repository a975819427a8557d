import { SlotyardError, hasCode, messageOf } from "../base/errors.js";

/** The store has no room for a write, but may still take one that is marked `evenIfFull`. */
export class StoreFullError extends SlotyardError {
  constructor(message: string, cause?: unknown) {
    super("ERR_STORE", message, { cause });
  }
}

/** The store's server did not answer in time. The same request may succeed later. */
export class StoreUnavailableError extends SlotyardError {
  constructor(message: string) {
    super("ERR_STORE", message);
  }
}

/** Another manager, or a repair, has the folder's lock. */
export class FolderInUseError extends SlotyardError {
  constructor(folder: string) {
    super("ERR_STORE", `another manager is using ${folder}; stop it, or choose another folder`);
  }
}

/** The records named in `keys` are too large for the store. No part of the write was applied. */
export class RecordsTooLargeError extends SlotyardError {
  readonly keys: ReadonlySet<string>;

  constructor(message: string, keys: ReadonlySet<string>) {
    super("ERR_STORE", message);
    this.keys = keys;
  }
}

/** One record or stream is damaged. The rest of the store can still be used. */
export class DamagedRecordError extends SlotyardError {
  /** What the store holds in place of the value, if that could be read. Do not trust it. */
  readonly remains: Uint8Array | undefined;

  constructor(message: string, remains?: Uint8Array) {
    super("ERR_STORE", message);
    this.remains = remains;
  }
}

/**
 * Returns an `ERR_STORE` error that says what could not be done, and why. A `cause` that already is
 * such an error is returned unchanged.
 */
export function storeError(what: string, cause?: unknown): SlotyardError {
  if (hasCode(cause, "ERR_STORE")) return cause;
  const message = cause === undefined ? what : `${what}: ${messageOf(cause)}`;
  if (isOutOfSpace(cause)) return new StoreFullError(message, cause);
  return new SlotyardError("ERR_STORE", message, { cause });
}

function isOutOfSpace(error: unknown): boolean {
  // LevelDB reports only the operating system's message, without its error code.
  if (errorCodeOf(error) === "LEVEL_IO_ERROR") return messageOf(error).includes("No space left");
  return errorCodeOf(error) === "ENOSPC";
}

/** Awaits `work`, and converts a rejection with {@link storeError}. */
export async function orStoreError<T>(what: string, work: Promise<T>): Promise<T> {
  try {
    return await work;
  } catch (cause) {
    throw storeError(what, cause);
  }
}

/** Returns the `code` of an error from Node or a library. */
export function errorCodeOf(error: unknown): unknown {
  return (error as { code?: unknown } | null | undefined)?.code;
}
