// Connection errors, with the codes and messages that wsq programs check for.

import { SlotyardError } from "../../../base/errors.js";

const SYSTEM_FIELDS = ["code", "errno", "syscall", "address", "port", "hostname"];

/** Returns the error for a stream whose connection ended while it was being sent or received. */
export function lostConnection(cause?: unknown): SlotyardError {
  const code = cause instanceof SlotyardError ? cause.code : "ERR_UNREACHABLE";
  return new SlotyardError(code, "Lost connection.", { cause });
}

/** Returns the error for a failed attempt to connect, with the system fields of its root cause. */
export function couldNotConnect(url: string, failure: Error | undefined): Error {
  let cause: (Error & { code?: string }) | undefined = failure;
  while (cause?.code === undefined && cause?.cause instanceof Error) cause = cause.cause;
  if (!cause) return new Error(`could not connect to ${url}`);
  // If a host name has several addresses, Node's error has a code but no message.
  const reason = cause.message || String(cause.code);
  const fields = Object.entries(cause).filter(([name]) => SYSTEM_FIELDS.includes(name));
  const error = new Error(`could not connect to ${url}: ${reason}`, { cause });
  return Object.assign(error, Object.fromEntries(fields));
}
