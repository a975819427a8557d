/** Every `code` that a {@link SlotyardError} can have. */
export type ErrorCode =
  | "ERR_TIMEOUT"
  | "ERR_WAIT_TIMEOUT"
  | "ERR_RUN_TIMEOUT"
  | "ERR_STALLED"
  | "ERR_CANCELLED"
  | "ERR_CLOSED"
  | "ERR_FULL"
  | "ERR_TOO_LARGE"
  | "ERR_NOT_FOUND"
  | "ERR_WRONG_STATE"
  | "ERR_WORKER_LOST"
  | "ERR_DEPENDENCY"
  | "ERR_UNREACHABLE"
  | "ERR_AUTH"
  | "ERR_PROTOCOL"
  | "ERR_UNSUPPORTED"
  | "ERR_STORE"
  | "ERR_EOF"
  | "ERR_BAD_SOCKET"
  | "ERR_NO_ADDON";

/** What a {@link SlotyardError} can carry beside its code and message. */
export interface ErrorDetails {
  cause?: unknown;
  bytes?: Uint8Array;
  jobId?: string;
  jobIds?: readonly string[];
}

/**
 * The class of every error that slotyard raises, except for misuse, which throws a `TypeError` or a
 * `RangeError`.
 */
export class SlotyardError extends Error {
  /** Says what happened. Programs should test this, not the message. */
  readonly code: ErrorCode;
  /** With `ERR_EOF`: what was read before the input ended. */
  declare readonly bytes?: Uint8Array;
  /** The job's id, if an `add` failed without knowing whether its job was stored. */
  declare readonly jobId?: string;
  /** The jobs' ids, if an `addAll` failed without knowing whether its jobs were stored. */
  declare readonly jobIds?: readonly string[];

  constructor(code: ErrorCode, message: string, details: ErrorDetails = {}) {
    const { cause, ...fields } = details;
    super(message, cause === undefined ? undefined : { cause });
    this.code = code;
    Object.assign(this, fields);
  }

  static {
    this.prototype.name = "SlotyardError";
  }
}

/** Whether `error` is a {@link SlotyardError} with this code. */
export function hasCode(error: unknown, code: ErrorCode): error is SlotyardError {
  return error instanceof SlotyardError && error.code === code;
}

/** The message of anything that can be thrown. */
export function messageOf(thrown: unknown): string {
  try {
    return thrown instanceof Error ? thrown.message : String(thrown);
  } catch {
    return "a value that cannot be shown";
  }
}
