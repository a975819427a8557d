/** The name of one of an error's fields, and the object to read it from. */
export type ErrorField = readonly [key: string, source: object];

const ESSENTIAL_ERROR_KEYS = ["name", "message", "stack", "code"];
const STANDARD_ERROR_KEYS = ["name", "message", "stack", "cause", "code", "errors"];

/**
 * Returns the fields of `error` that may leave the process. An HTTP client's error often holds the
 * request's credentials, and has a `toJSON()` that leaves them out. So an error with a `toJSON()`
 * exposes only what that method returns, plus its `name`, `message`, `stack` and `code`.
 */
export function errorFields(error: Error): ErrorField[] {
  const exposed = exposedFieldsOf(error);
  const sources = new Map<string, object>();
  for (const key of exposed === error ? STANDARD_ERROR_KEYS : ESSENTIAL_ERROR_KEYS)
    if (key in error) sources.set(key, error);
  for (const key of Object.keys(exposed)) if (!sources.has(key)) sources.set(key, exposed);
  return [...sources];
}

function exposedFieldsOf(error: Error): object {
  let exposed: unknown;
  try {
    const { toJSON } = error as { toJSON?: unknown };
    if (typeof toJSON !== "function") return error;
    exposed = toJSON.call(error);
  } catch {
    // A `toJSON()` that throws is treated like one that returns no object.
  }
  if (typeof exposed === "object" && exposed !== null) return exposed;
  // There is no telling which fields `toJSON()` meant to hide, so only numbers and booleans are
  // kept, as they are unlikely to hold a secret.
  const fields = Object.entries(Object.getOwnPropertyDescriptors(error));
  const plain = fields.filter(([, { value }]) => ["number", "boolean"].includes(typeof value));
  return Object.defineProperties({}, Object.fromEntries(plain));
}
