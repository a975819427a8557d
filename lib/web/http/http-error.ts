// How each kind of error becomes a status and a JSON body.

import type { OutgoingHttpHeaders } from "node:http";
import { type ErrorCode, SlotyardError } from "../../base/errors.js";
import { type Reply, jsonReply } from "./reply.js";

const STATUS_BY_CODE = {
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
  ERR_CLOSED: 503,
  ERR_STORE: 503,
  ERR_UNREACHABLE: 503,
};

type HttpErrorCode = keyof typeof STATUS_BY_CODE;

interface HttpErrorDetails {
  /** Shown in the body, beside the code and the message. */
  fields?: Record<string, unknown>;
  headers?: OutgoingHttpHeaders;
}

/** Why an HTTP request gets an error for its answer. */
export class HttpError extends Error {
  readonly code: HttpErrorCode;
  readonly #details: HttpErrorDetails;

  constructor(code: HttpErrorCode, message: string, details: HttpErrorDetails = {}) {
    super(message);
    this.code = code;
    this.#details = details;
  }

  /** The refusal that a client's error amounts to. Undefined for one that nobody foresaw. */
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

/** When another manager refuses this one, it is not the caller's token that is wrong. */
function toHttpErrorCode(code: ErrorCode): HttpErrorCode {
  return code !== "ERR_AUTH" && code in STATUS_BY_CODE
    ? (code as HttpErrorCode)
    : "ERR_UNREACHABLE";
}
