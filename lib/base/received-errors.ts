// A handler may throw any error, also a SlotyardError with any code, so neither its class nor its
// code tells a job's failure from a call's. The way that it came does: what a handler threw arrives
// as a payload, and slotyard's own errors are made in this process from a code and a message.

const receivedErrors = new WeakSet<Error>();

/** Notes that `error` was decoded from a payload. */
export function markReceived(error: Error): Error {
  receivedErrors.add(error);
  return error;
}

/** Whether a call's error, or a failed job's, is slotyard's own, and not what a handler threw. */
export function isOwnError(error: unknown): error is Error {
  return error instanceof Error && !receivedErrors.has(error);
}
