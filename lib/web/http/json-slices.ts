// JSON for answers that grow with the number of queues, lanes, workers or jobs. The text is the same
// as that of `json`, but the event loop runs while it is made.

import { toJson } from "../../base/json/to-json.js";
import { JSON_HEADERS, type Reply, bodyInSlices, json } from "./reply.js";

/** An array or object with more values than this, at any depth, is turned into text part by part. */
const MOST_VALUES_AT_ONCE = 2000;

/** A reply that shows `value` as JSON, however large it is. */
export async function jsonInSlices(value: unknown, status = 200): Promise<Reply> {
  if (!isLarge(value)) return json(value, status);
  return { status, headers: JSON_HEADERS, body: await bodyInSlices(lineOf(value)) };
}

function* lineOf(value: unknown): Generator<string> {
  yield* textOf("", value);
  yield "\n";
}

function* textOf(prefix: string, value: unknown): Generator<string> {
  if (!isLarge(value)) {
    yield prefix + JSON.stringify(toJson(value));
  } else if (Array.isArray(value)) {
    yield `${prefix}[`;
    for (let at = 0; at < value.length; at++) yield* textOf(at === 0 ? "" : ",", value[at]);
    yield "]";
  } else {
    yield `${prefix}{`;
    let comma = "";
    for (const [key, field] of Object.entries(value as object)) {
      if (field === undefined) continue;
      yield* textOf(`${comma}${JSON.stringify(key)}:`, field);
      comma = ",";
    }
    yield "}";
  }
}

function isLarge(value: unknown): boolean {
  return roomAfter(value, MOST_VALUES_AT_ONCE) < 0;
}

/** What is left of `room` after the values inside `value`. The count stops once that is below 0. */
function roomAfter(value: unknown, room: number): number {
  if (typeof value !== "object" || value === null) return room;
  const isPlain = Object.getPrototypeOf(value) === Object.prototype;
  const inner: unknown[] = Array.isArray(value) ? value : isPlain ? Object.values(value) : [];
  let left = room - inner.length;
  for (let at = 0; at < inner.length && left >= 0; at++) left = roomAfter(inner[at], left);
  return left;
}
