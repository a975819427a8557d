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
  try {
    const { toJSON } = error as { toJSON?: unknown };
    if (typeof toJSON !== "function") return error;
    const shown: unknown = toJSON.call(error);
    return typeof shown === "object" && shown !== null ? shown : {};
  } catch {
    // What it would have left out is unknown, so everything is.
    return {};
  }
}
