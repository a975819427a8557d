// Encoding and decoding the values that a journal holds.

import { fromFault } from "../../model/fault.js";
import type { JobRef } from "../../model/workflow/dependencies.js";
import { type Outcome, dependencyError } from "../../model/workflow/journal.js";
import { decodePayload, encodePayload } from "../../protocol/payload/index.js";
import { discardSource } from "../streams/source.js";

/** Encodes a value that must have no streams. `what` names it in the error. */
export function encodeValue(what: string, value: unknown): Uint8Array {
  let payload;
  try {
    payload = encodePayload(value);
  } catch (error) {
    if (error instanceof Error) error.message = `${what} cannot be stored: ${error.message}`;
    throw error;
  }
  if (payload.streams.length === 0) return payload.bytes;
  payload.streams.forEach(discardSource);
  throw new TypeError(`${what} cannot hold a stream`);
}

/** Returns the result or the error of the dependency or child `job`. */
export function settledResultOf(job: JobRef, outcome: Outcome): PromiseSettledResult<unknown> {
  const { status, value, fault } = outcome;
  if (!value)
    return { status: "rejected", reason: fault ? fromFault(fault) : dependencyError(job, outcome) };
  const decoded = decodePayload(value);
  return status === "completed"
    ? { status: "fulfilled", value: decoded }
    : { status: "rejected", reason: decoded };
}

export function valueOrThrow(result: PromiseSettledResult<unknown>): unknown {
  if (result.status === "rejected") throw result.reason;
  return result.value;
}
