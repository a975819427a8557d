import { type CompactBytes, toUint8Array } from "../../base/binary/fields.js";
import { SlotyardError } from "../../base/errors.js";
import { type Fault, toFault } from "../../model/fault.js";
import type { WireFailure } from "../../model/job-info.js";

/** Why a job failed: the encoded value that its handler threw, or an error of the manager's own. */
export type JobFailure = CompactBytes | Fault;

export const JOB_CANCELLED = new SlotyardError("ERR_CANCELLED", "the job was cancelled");

export function isThrownValue(failure: JobFailure): failure is CompactBytes {
  return typeof failure === "string" || failure instanceof Uint8Array;
}

/** Converts what the dispatcher reports, which is an `Error` or an encoded thrown value. */
export function toJobFailure(error: unknown): JobFailure {
  return error instanceof Error ? toFault(error) : (error as CompactBytes);
}

export function toWireFailure(failure: JobFailure): WireFailure {
  return isThrownValue(failure) ? toUint8Array(failure) : failure;
}

/** Returns the size of a thrown value. The manager's own errors are short, and count as 0. */
export function sizeOfFailure(failure: JobFailure | undefined): number {
  return failure !== undefined && isThrownValue(failure) ? failure.length : 0;
}
