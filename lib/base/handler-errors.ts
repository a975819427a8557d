// The errors with which a task or a job's handler decides its own retry.

import { checkObject, checkWait } from "./check.js";

// The symbol is registered, so that an error from another copy of this package is recognised too.
const RETRY_DELAY = Symbol.for("slotyard.retryDelay");

/** Fails a task or a job at once, however many retries it has left. */
export class FatalError extends Error {
  /** @internal */
  get [RETRY_DELAY](): number {
    return Infinity;
  }

  static {
    this.prototype.name = "FatalError";
  }
}

/** The options of a {@link RetryError}. */
export interface RetryErrorOptions {
  /** The wait before the next attempt, in milliseconds. By default, `backoff` decides. */
  delay?: number | undefined;
  cause?: unknown;
}

/**
 * Fails an attempt, and sets the wait before the next one. It spends a retry like any other error,
 * so work that has no retry left fails with it.
 */
export class RetryError extends Error {
  /** The wait before the next attempt, in milliseconds, or `undefined` if `backoff` decides. */
  readonly delay: number | undefined;

  constructor(message?: string, options: RetryErrorOptions = {}) {
    super(message, checkObject("options", options));
    this.delay = options.delay === undefined ? undefined : checkWait("delay", options.delay);
  }

  /** @internal */
  get [RETRY_DELAY](): number | undefined {
    return this.delay;
  }

  static {
    this.prototype.name = "RetryError";
  }
}

/**
 * Returns the wait that a thrown value asks for before the next attempt: `Infinity` if there must
 * be no next attempt, or `undefined` if it leaves that to `backoff`.
 */
export function requestedRetryDelay(thrown: unknown): number | undefined {
  try {
    const delay = (thrown as Partial<FatalError> | undefined)?.[RETRY_DELAY];
    return typeof delay === "number" && delay >= 0 ? delay : undefined;
  } catch {
    // Reading a property of a proxy can throw.
    return undefined;
  }
}
