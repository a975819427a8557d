import { type ErrorField, errorFields } from "../../base/error-fields.js";
import { errorClassName, makeError } from "./errors.js";
import { kindOf, describeUnsendable } from "./object-kinds.js";

const MAX_SANITIZED_DEPTH = 16;
/** An upper bound on the encoded size of a value's header, or of a placeholder for the value. */
const VALUE_COST = 32;

/**
 * Returns a copy of any value that can be encoded in about `maxBytes`. Each part that cannot be
 * sent is replaced by a placeholder in brackets, and long text is truncated. Getters are run, and
 * one that throws yields a placeholder.
 */
export function sanitizeForTransport(value: unknown, maxBytes: number): unknown {
  return new Sanitizer(maxBytes).copy(() => value, maxBytes);
}

/** Makes the copy for `sanitizeForTransport`, and tracks how much of the byte budget is left. */
class Sanitizer {
  readonly #ancestors = new Set<object>();
  #bytesLeft: number;

  constructor(maxBytes: number) {
    this.#bytesLeft = maxBytes;
  }

  /** Copies the value that `read` returns, using at most `allowance` bytes of the budget. */
  copy(read: () => unknown, allowance: number): unknown {
    this.#bytesLeft -= VALUE_COST;
    const reservedBytes = this.#bytesLeft - allowance;
    try {
      const value = read();
      if (typeof value === "string") return this.#text(value, allowance);
      if (typeof value === "symbol") return this.#text(value.toString(), allowance);
      if (typeof value === "function") return "[a function]";
      if (typeof value === "bigint")
        return this.#keepIfFits(value, value.toString(16).length, reservedBytes);
      if (typeof value !== "object" || value === null) return value;
      if (this.#ancestors.has(value)) return "[circular]";
      if (this.#ancestors.size === MAX_SANITIZED_DEPTH) return "[too deep]";
      this.#ancestors.add(value);
      try {
        return this.#object(value, reservedBytes);
      } finally {
        this.#ancestors.delete(value);
      }
    } catch {
      return "[unreadable]";
    }
  }

  /** Copies an object, and leaves at least `reservedBytes` of the budget unused. */
  #object(value: object, reservedBytes: number): unknown {
    switch (kindOf(value)) {
      case "error": {
        const error = value as Error;
        return makeError(errorClassName(error), this.#fields(errorFields(error), reservedBytes));
      }
      case "fields":
        return this.#fields(
          Object.keys(value).map((key) => [key, value]),
          reservedBytes,
        );
      case "array":
        return this.#items(value as unknown[], reservedBytes);
      case "Set":
        return new Set(this.#items(value as Set<unknown>, reservedBytes));
      case "Map": {
        const entries = this.#items(value as Map<unknown, unknown>, reservedBytes);
        return new Map(entries.filter(Array.isArray) as [unknown, unknown][]);
      }
      case "toJSON":
        return this.copy(
          () => (value as { toJSON(): unknown }).toJSON(),
          this.#bytesLeft - reservedBytes,
        );
      case "Date":
        return new Date((value as Date).getTime());
      case "bytes":
      case "typedArray":
        return this.#keepIfFits(value, (value as ArrayBufferView).byteLength, reservedBytes);
      case "RegExp":
      case "URL":
        return this.#keepIfFits(
          value,
          3 * (value as URL | RegExp).toString().length,
          reservedBytes,
        );
      case "stream":
        return "[a stream]";
      case "unsendable":
        return this.#text(`[${describeUnsendable(value)}]`, this.#bytesLeft - reservedBytes);
    }
  }

  #fields(fields: ErrorField[], reservedBytes: number): Record<string, unknown> {
    const entries: [string, unknown][] = [];
    for (const [key, object] of fields) {
      if (this.#bytesLeft - 3 * key.length <= reservedBytes) break;
      this.#bytesLeft -= 3 * key.length;
      entries.push([key, this.#copyChild(() => Reflect.get(object, key), reservedBytes)]);
    }
    return Object.fromEntries(entries);
  }

  #items(source: Iterable<unknown>, reservedBytes: number): unknown[] {
    const items = [];
    for (const item of source) {
      if (this.#bytesLeft <= reservedBytes) return [...items, "[more]"];
      items.push(this.#copyChild(() => item, reservedBytes));
    }
    return items;
  }

  /**
   * Copies a field or an item. Each may use half of the remaining budget, so that a huge one leaves
   * room for those after it.
   */
  #copyChild(read: () => unknown, reservedBytes: number): unknown {
    return this.copy(read, (this.#bytesLeft - reservedBytes) / 2);
  }

  #text(text: string, allowance: number): string {
    const maxLength = Math.max(Math.floor(allowance / 3), 0);
    this.#bytesLeft -= 3 * Math.min(text.length, maxLength);
    return text.length > maxLength ? `${text.slice(0, maxLength)}…` : text;
  }

  #keepIfFits(value: unknown, size: number, reservedBytes: number): unknown {
    if (this.#bytesLeft - size < reservedBytes) return "[too large]";
    this.#bytesLeft -= size;
    return value;
  }
}
