/** Where to read one of an error's fields. */
export type ErrorField = readonly [key: string, source: object];

const ALWAYS = ["name", "message", "stack", "code"];
const STANDARD = ["name", "message", "stack", "cause", "code", "errors"];

/**
 * The fields of `error` that may leave the process. An HTTP client's error often holds the request's
 * credentials, and has a `toJSON()` that leaves them out. Such an error gives only what that returns,
 * beside its `name`, `message`, `stack` and `code`.
 */
export function errorFields(error: Error): ErrorField[] {
  const shown = shownBy(error);
  const sources = new Map<string, object>();
  for (const key of shown === error ? STANDARD : ALWAYS) if (key in error) sources.set(key, error);
  for (const key of Object.keys(shown)) if (!sources.has(key)) sources.set(key, shown);
  return [...sources];
}

function shownBy(error: Error): object {
  let shown: unknown;
  try {
    const { toJSON } = error as { toJSON?: unknown };
    if (typeof toJSON !== "function") return error;
    shown = toJSON.call(error);
  } catch {
    // It is treated like one that returns no object.
  }
  if (typeof shown === "object" && shown !== null) return shown;
  // Which fields it means to hide is unknown, so only those that cannot hold a secret are kept.
  const fields = Object.entries(Object.getOwnPropertyDescriptors(error));
  const plain = fields.filter(([, { value }]) => ["number", "boolean"].includes(typeof value));
  return Object.defineProperties({}, Object.fromEntries(plain));
}
