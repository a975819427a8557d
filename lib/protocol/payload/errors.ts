// How an Error is taken apart to be sent, and made again.

import { SlotyardError } from "../../base/errors.js";

/** The classes that are made again as themselves. Any other arrives as its nearest base here. */
const ERROR_CLASSES = new Map<string, abstract new (...args: never[]) => Error>(
  Object.entries({
    SlotyardError,
    DOMException,
    AggregateError,
    EvalError,
    RangeError,
    ReferenceError,
    SyntaxError,
    TypeError,
    URIError,
  }),
);

/** What an Error has without listing it among its keys. */
const NON_ENUMERABLE_KEYS = ["name", "message", "stack", "cause"];

/** The name of the class that `error` arrives as. */
export function errorClassName(error: Error): string {
  for (const [name, ErrorClass] of ERROR_CLASSES) {
    if (error instanceof ErrorClass) return name;
  }
  // An error from another realm, or from another copy of this package, is known only by its name.
  const name = (error.constructor as { name?: string } | undefined)?.name;
  return name !== undefined && ERROR_CLASSES.has(name) ? name : "Error";
}

/** An error of the named class, or a plain one, with these properties. */
export function makeError(className: string, properties: Record<string, unknown>): Error {
  const error = blankError(className, properties);
  for (const [key, value] of Object.entries(properties)) {
    if (key in error && Reflect.get(error, key) === value) continue;
    const hidden =
      NON_ENUMERABLE_KEYS.includes(key) || (key === "errors" && className === "AggregateError");
    // Defined, not assigned, so that no setter runs: the key may be `__proto__`.
    Object.defineProperty(error, key, {
      value,
      enumerable: !hidden,
      writable: true,
      configurable: true,
    });
  }
  return error;
}

function blankError(className: string, { name, message }: Record<string, unknown>): Error {
  const text = typeof message === "string" ? message : "";
  if (className === "DOMException") {
    return new DOMException(text, typeof name === "string" ? name : undefined);
  }
  return Reflect.construct(Error, [text], ERROR_CLASSES.get(className) ?? Error) as Error;
}
