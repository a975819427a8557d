// This file builds JSON replies that grow with the number of queues, lanes, workers or jobs. The
// text is the same as `jsonReply` gives, but the event loop can run while it is being built.

import { toJson } from "../../base/json/to-json.js";
import { JSON_HEADERS, type Reply, bodyInSlices, jsonReply } from "./reply.js";

/** An array or object with more values than this, at any depth, is serialized piece by piece. */
const MAX_VALUES_PER_PIECE = 2000;

/**
 * Returns a reply whose body is `value` as JSON, and does not block for long if `value` is large.
 */
export async function jsonReplyInSlices(value: unknown, status = 200): Promise<Reply> {
  if (!isLarge(value)) return jsonReply(value, status);
  return { status, headers: JSON_HEADERS, body: await bodyInSlices(jsonLinePieces(value)) };
}

function* jsonLinePieces(value: unknown): Generator<string> {
  yield* jsonPieces("", value);
  yield "\n";
}

function* jsonPieces(prefix: string, value: unknown): Generator<string> {
  if (!isLarge(value)) {
    yield prefix + JSON.stringify(toJson(value));
  } else if (Array.isArray(value)) {
    yield `${prefix}[`;
    for (let at = 0; at < value.length; at++) yield* jsonPieces(at === 0 ? "" : ",", value[at]);
    yield "]";
  } else {
    yield `${prefix}{`;
    let comma = "";
    for (const [key, field] of Object.entries(value as object)) {
      if (field === undefined) continue;
      yield* jsonPieces(`${comma}${JSON.stringify(key)}:`, field);
      comma = ",";
    }
    yield "}";
  }
}

function isLarge(value: unknown): boolean {
  return remainingBudget(value, MAX_VALUES_PER_PIECE) < 0;
}

/** Returns `budget` minus the number of values in `value`. Counting stops once that is negative. */
function remainingBudget(value: unknown, budget: number): number {
  if (typeof value !== "object" || value === null) return budget;
  const isPlain = Object.getPrototypeOf(value) === Object.prototype;
  const inner: unknown[] = Array.isArray(value) ? value : isPlain ? Object.values(value) : [];
  let remaining = budget - inner.length;
  for (let at = 0; at < inner.length && remaining >= 0; at++)
    remaining = remainingBudget(inner[at], remaining);
  return remaining;
}
