// This file maps errors to HTTP statuses and JSON bodies.

import type { OutgoingHttpHeaders } from "node:http";
import { type ErrorCode, SlotyardError } from "../../base/errors.js";
import { type Reply, jsonReply } from "./reply.js";

export const STATUS_BY_CODE = {
  ERR_BAD_REQUEST: 400,
  ERR_AUTH: 401,
  ERR_FORBIDDEN: 403,
  ERR_NOT_FOUND: 404,
  ERR_METHOD: 405,
  ERR_REQUEST_TIMEOUT: 408,
  ERR_WRONG_STATE: 409,
  ERR_TOO_LARGE: 413,
  ERR_ENCODING: 415,
  ERR_JOB_FAILED: 422,
  ERR_FULL: 429,
  ERR_INTERNAL: 500,
  ERR_UNSUPPORTED: 501,
  ERR_CLOSED: 503,
  ERR_STORE: 503,
  ERR_UNREACHABLE: 503,
};

type HttpErrorCode = keyof typeof STATUS_BY_CODE;

interface HttpErrorDetails {
  /** Extra fields for the body's `error` object, next to `code` and `message`. */
  fields?: Record<string, unknown>;
  headers?: OutgoingHttpHeaders;
}

/** An error that is sent to the caller as an HTTP error response. */
export class HttpError extends Error {
  readonly code: HttpErrorCode;
  readonly #details: HttpErrorDetails;

  constructor(code: HttpErrorCode, message: string, details: HttpErrorDetails = {}) {
    super(message);
    this.code = code;
    this.#details = details;
  }

  /** Converts an error from a route or its `Client`. Returns undefined for an unexpected error. */
  static from(error: unknown): HttpError | undefined {
    if (error instanceof HttpError) return error;
    if (error instanceof TypeError || error instanceof RangeError) {
      return new HttpError("ERR_BAD_REQUEST", error.message);
    }
    if (!(error instanceof SlotyardError)) return undefined;
    const { code, message, jobId, jobIds } = error;
    return new HttpError(toHttpErrorCode(code), message, { fields: { jobId, jobIds } });
  }

  get reply(): Reply<string> {
    const { code, message } = this;
    const { fields, headers } = this.#details;
    return jsonReply({ error: { code, message, ...fields } }, STATUS_BY_CODE[code], headers);
  }
}

/** Returns the reason with which a request's signal aborts. */
export function disconnectedError(): HttpError {
  return new HttpError("ERR_CLOSED", "the caller has disconnected");
}

/**
 * Returns the code to send to the caller. A `Client`'s ERR_AUTH becomes ERR_UNREACHABLE, because it
 * means that another manager refused this manager, and not that the caller's token is wrong.
 */
function toHttpErrorCode(code: ErrorCode): HttpErrorCode {
  return code !== "ERR_AUTH" && code in STATUS_BY_CODE
    ? (code as HttpErrorCode)
    : "ERR_UNREACHABLE";
}
