import { errorFields } from "../error-fields.js";

/** A value that JSON holds unchanged. */
export type Json = null | boolean | number | string | Json[] | { [key: string]: Json };

interface ReceivedStream {
  type?: string;
  name?: string;
  destroy(): void;
}

/**
 * Converts a job's data, result or error, as a Node client receives it, to the JSON forms that
 * docs/http.md lists. A stream is replaced by its type and name, and is closed unread so that the
 * manager can release it.
 */
export function toJson(value: unknown): Json {
  switch (typeof value) {
    case "string":
    case "boolean":
      return value;
    case "number":
      return Number.isFinite(value) ? value : String(value);
    case "bigint":
      return { $bigint: value.toString() };
    case "object":
      return value === null ? null : objectToJson(value);
    default:
      return null;
  }
}

function objectToJson(value: object): Json {
  if (Array.isArray(value)) return Array.from(value, toJson);
  if (Object.getPrototypeOf(value) === Object.prototype) return fieldsToJson(Object.entries(value));
  if (value instanceof Error) return errorToJson(value);
  if (value instanceof Date) return Number.isNaN(value.getTime()) ? null : value.toISOString();
  if (value instanceof URL || value instanceof RegExp) return String(value);
  if (value instanceof Map) return { $map: toJson([...value]) };
  if (value instanceof Set) return { $set: toJson([...value]) };
  if (value instanceof ArrayBuffer) return objectToJson(new Uint8Array(value));
  if (value instanceof Uint8Array || value instanceof DataView) {
    const bytes = Buffer.from(value.buffer, value.byteOffset, value.byteLength);
    return { $bytes: bytes.toString("base64") };
  }
  if (ArrayBuffer.isView(value)) return Array.from(value as Float64Array, toJson);
  if (isReceivedStream(value)) {
    value.destroy();
    return { $stream: toJson({ type: value.type, name: value.name }) };
  }
  return fieldsToJson(Object.entries(value));
}

function errorToJson(error: Error): Json {
  return fieldsToJson(errorFields(error).map(([key, source]) => [key, Reflect.get(source, key)]));
}

// `fromEntries` defines its keys, so one called `__proto__` stays a key.
function fieldsToJson(fields: [string, unknown][]): Json {
  const given = fields.filter(([, field]) => field !== undefined);
  return Object.fromEntries(given.map(([key, field]) => [key, toJson(field)]));
}

function isReceivedStream(value: object): value is ReceivedStream {
  return Symbol.asyncIterator in value && "destroy" in value;
}
