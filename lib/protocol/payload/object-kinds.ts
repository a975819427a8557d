// Decides how an object is sent. Built-in classes are recognized by their `toString` tag, not by
// `instanceof`, so that objects from another realm (an iframe, a `vm` context, Jest) work too.

import { isBinaryClass } from "./scalars.js";

/** Data that is sent separately from a payload: a Node or web stream, Blob or async iterable. */
export type StreamSource = AsyncIterable<unknown> | ReadableStream<unknown> | Blob;

/** The ways to send an object. `fields` means its own enumerable properties, as a plain object. */
export type ObjectKind =
  | "fields"
  | "array"
  | "bytes"
  | "typedArray"
  | "error"
  | "stream"
  | "toJSON"
  | "Date"
  | "Map"
  | "Set"
  | "RegExp"
  | "URL"
  | "unsendable";

interface SerializationHooks {
  toJSON?: unknown;
  [Symbol.asyncIterator]?: unknown;
}

/** Returns how `value` is to be sent. */
export function kindOf(value: object): ObjectKind {
  if (Array.isArray(value)) return "array";
  if (Object.getPrototypeOf(value) === Object.prototype) return kindFromHooks(value) ?? "fields";
  if (value instanceof Error) return "error";

  const tag = tagOf(value);
  switch (tag) {
    case "Uint8Array":
      return "bytes";
    case "Error":
      return "error";
    case "Date":
    case "Map":
    case "Set":
    case "RegExp":
    case "URL":
      return tag;
    case "Blob":
    case "File":
    case "ReadableStream":
      return "stream";
    default:
      if (isBinaryClass(tag)) return "typedArray";
      return (
        kindFromHooks(value) ??
        (tag === "Object" && hasPublicState(value) ? "fields" : "unsendable")
      );
  }
}

/** The name of the built-in class that `value` belongs to, or "Object". */
export function tagOf(value: object): string {
  return Object.prototype.toString.call(value).slice("[object ".length, -1);
}

/** Describes a value that cannot be sent, as "a function" or "an instance of WeakMap". */
export function describeUnsendable(value: unknown): string {
  if (typeof value !== "object" || value === null) return `a ${typeof value}`;
  const name = (value.constructor as { name?: unknown } | undefined)?.name;
  return `an instance of ${typeof name === "string" && name !== "" ? name : tagOf(value)}`;
}

function kindFromHooks(value: SerializationHooks): ObjectKind | undefined {
  if (typeof value[Symbol.asyncIterator] === "function") return "stream";
  return typeof value.toJSON === "function" ? "toJSON" : undefined;
}

/** Returns false for a class instance with no public fields, whose private state would be lost. */
function hasPublicState(value: object): boolean {
  const prototype = Object.getPrototypeOf(value) as object | null;
  const isPlain = prototype === null || Object.getPrototypeOf(prototype) === null;
  return isPlain || Object.keys(value).length > 0;
}
