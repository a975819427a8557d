import { type ErrorCode, SlotyardError } from "../base/errors.js";
import { isOwnError } from "../base/received-errors.js";

/** The command's exit codes, which scripts rely on. A signal gives 128 plus its number. */
export const ExitCode = {
  Done: 0,
  Failed: 1,
  Usage: 2,
  Unreachable: 3,
  Refused: 4,
  NotFound: 5,
  OverLimit: 6,
  Damaged: 7,
  BrokenPipe: 141,
} as const;

export const EXIT_HELP = `Exit codes:
  0  success
  1  a job failed, or the command could not do its work
  2  a mistake in the command line or the input
  3  no manager could be reached
  4  the token was refused, or a certificate is not trusted
  5  no such job, lane or schedule
  6  a limit was exceeded: the queue is full, or the data is too large
  7  "check" found damage`;

/** An error that ends the command with `exitCode`, and with one line on standard error. */
export class CommandError extends Error {
  readonly exitCode: number;

  constructor(exitCode: number, message: string, cause?: unknown) {
    super(message, { cause });
    this.exitCode = exitCode;
  }
}

/** Returns the error for a mistake in the command line or the input. */
export function usageError(message: string, cause?: unknown): CommandError {
  return new CommandError(ExitCode.Usage, message, cause);
}

const EXIT_CODE_BY_ERROR: Partial<Record<ErrorCode, number>> = {
  ERR_UNREACHABLE: ExitCode.Unreachable,
  ERR_PROTOCOL: ExitCode.Unreachable,
  ERR_AUTH: ExitCode.Refused,
  ERR_NOT_FOUND: ExitCode.NotFound,
  ERR_FULL: ExitCode.OverLimit,
  ERR_TOO_LARGE: ExitCode.OverLimit,
};

/** Returns the exit code for a command that ends with `error`. */
export function exitCodeOf(error: unknown): number {
  if (error instanceof CommandError) return error.exitCode;
  // An error that a handler threw means only that its job failed, whatever its class or code.
  if (!isOwnError(error)) return ExitCode.Failed;
  if (error instanceof SlotyardError) return EXIT_CODE_BY_ERROR[error.code] ?? ExitCode.Failed;
  // The library throws a TypeError or a RangeError only for invalid arguments.
  return error instanceof TypeError || error instanceof RangeError
    ? ExitCode.Usage
    : ExitCode.Failed;
}

/** Returns an error's `code` if that is a string. For a `CommandError`, it reads the cause. */
export function causeCodeOf(error: unknown): string | undefined {
  const { code } = Object(error instanceof CommandError ? error.cause : error) as {
    code?: unknown;
  };
  return typeof code === "string" ? code : undefined;
}
