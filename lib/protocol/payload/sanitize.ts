import { type ErrorField, errorFields } from "../../base/error-fields.js";
import { errorClassName, makeError } from "./errors.js";
import { kindOf, nameOf } from "./object-kinds.js";

const MAX_SANITIZED_DEPTH = 16;
/** No less than what a value's header, or a note in its place, takes in a payload. */
const VALUE_COST = 32;

/**
 * Copies what can be sent of any value, within about `maxBytes`. A note in brackets stands for each
 * part that cannot, and text is cut short. It runs getters, and survives those that throw.
 */
export function sanitizeForTransport(value: unknown, maxBytes: number): unknown {
  return new Sanitizer(maxBytes).copy(() => value, maxBytes);
}

class Sanitizer {
  readonly #parents = new Set<object>();
  #bytesLeft: number;

  constructor(maxBytes: number) {
    this.#bytesLeft = maxBytes;
  }

  /** Copies what `read` gives, and spends at most `allowance` bytes on it. */
  copy(read: () => unknown, allowance: number): unknown {
    this.#bytesLeft -= VALUE_COST;
    const floor = this.#bytesLeft - allowance;
    try {
      const value = read();
      if (typeof value === "string") return this.#text(value, allowance);
      if (typeof value === "symbol") return this.#text(value.toString(), allowance);
      if (typeof value === "function") return "[a function]";
      if (typeof value === "bigint") return this.#whole(value, value.toString(16).length, floor);
      if (typeof value !== "object" || value === null) return value;
      if (this.#parents.has(value)) return "[circular]";
      if (this.#parents.size === MAX_SANITIZED_DEPTH) return "[too deep]";
      this.#parents.add(value);
      try {
        return this.#object(value, floor);
      } finally {
        this.#parents.delete(value);
      }
    } catch {
      return "[unreadable]";
    }
  }

  /** `floor` is how many bytes must be left afterwards. */
  #object(value: object, floor: number): unknown {
    switch (kindOf(value)) {
      case "error": {
        const error = value as Error;
        return makeError(errorClassName(error), this.#fields(errorFields(error), floor));
      }
      case "fields":
        return this.#fields(
          Object.keys(value).map((key) => [key, value]),
          floor,
        );
      case "array":
        return this.#items(value as unknown[], floor);
      case "Set":
        return new Set(this.#items(value as Set<unknown>, floor));
      case "Map": {
        const entries = this.#items(value as Map<unknown, unknown>, floor);
        return new Map(entries.filter(Array.isArray) as [unknown, unknown][]);
      }
      case "toJSON":
        return this.copy(() => (value as { toJSON(): unknown }).toJSON(), this.#bytesLeft - floor);
      case "Date":
        return new Date((value as Date).getTime());
      case "bytes":
      case "typedArray":
        return this.#whole(value, (value as ArrayBufferView).byteLength, floor);
      case "RegExp":
      case "URL":
        return this.#whole(value, 3 * (value as URL | RegExp).toString().length, floor);
      case "stream":
        return "[a stream]";
      case "unsendable":
        return this.#text(`[${nameOf(value)}]`, this.#bytesLeft - floor);
    }
  }

  #fields(fields: ErrorField[], floor: number): Record<string, unknown> {
    const entries: [string, unknown][] = [];
    for (const [key, object] of fields) {
      if (this.#bytesLeft - 3 * key.length <= floor) break;
      this.#bytesLeft -= 3 * key.length;
      entries.push([key, this.#part(() => Reflect.get(object, key), floor)]);
    }
    return Object.fromEntries(entries);
  }

  #items(source: Iterable<unknown>, floor: number): unknown[] {
    const items = [];
    for (const item of source) {
      if (this.#bytesLeft <= floor) return [...items, "[more]"];
      items.push(this.#part(() => item, floor));
    }
    return items;
  }

  /** A part gets half of what is left, so that a huge one does not crowd out those after it. */
  #part(read: () => unknown, floor: number): unknown {
    return this.copy(read, (this.#bytesLeft - floor) / 2);
  }

  #text(text: string, allowance: number): string {
    const maxLength = Math.max(Math.floor(allowance / 3), 0);
    this.#bytesLeft -= 3 * Math.min(text.length, maxLength);
    return text.length > maxLength ? `${text.slice(0, maxLength)}…` : text;
  }

  #whole(value: unknown, size: number, floor: number): unknown {
    if (this.#bytesLeft - size < floor) return "[too large]";
    this.#bytesLeft -= size;
    return value;
  }
}
