// A handler may throw any error, even a SlotyardError with any code. So an error's class and code
// cannot show whether a handler threw it or slotyard raised it. Its origin can: a handler's error
// is decoded from a payload, while slotyard's own errors are built in this process from a code and
// a message.

const receivedErrors = new WeakSet<Error>();

/** Notes that `error` was decoded from a payload. */
export function markReceived(error: Error): Error {
  receivedErrors.add(error);
  return error;
}

/** Returns whether the error of a call or a failed job came from slotyard, not from a handler. */
export function isOwnError(error: unknown): error is Error {
  return error instanceof Error && !receivedErrors.has(error);
}
