// Adapts the streams in task data. slotyard needs async iterables, but the streams that wsq
// programs use may have only `pipe` and events.

import { ignore } from "../../../base/async/deferred.js";

/** The methods that Node streams have had since Node 0.8. */
export interface OldStream {
  on(event: string, listener: (value: never) => void): unknown;
  pause?(): unknown;
  resume?(): unknown;
  destroy?(error?: Error): unknown;
}

/**
 * Returns a copy of `data` that can be sent later, in which each Node stream is async iterable. The
 * caller's objects are not modified.
 */
export function toPayload(data: unknown): { payload: unknown; hasStreams: boolean } {
  let hasStreams = false;
  const payload = mapStreams(data, (stream) => {
    hasStreams = true;
    return isNodeStream(stream) ? chunksOf(stream) : stream;
  });
  return { payload, hasStreams };
}

/** Copies the arrays and plain objects in `data`, replacing each stream with `replace(stream)`. */
export function mapStreams(
  data: unknown,
  replace: (stream: object) => unknown,
  seen = new Map<object, unknown>(),
): unknown {
  if (typeof data !== "object" || data === null || ArrayBuffer.isView(data)) return data;
  if (seen.has(data)) return seen.get(data);
  seen.set(data, data);
  const copy = isTaskStream(data)
    ? replace(data)
    : mapFields(data, (value) => mapStreams(value, replace, seen));
  seen.set(data, copy);
  return copy;
}

/**
 * Returns `stream` as an async iterable. From this call on, an error of the stream is kept for its
 * reader instead of becoming an uncaught exception.
 */
export function chunksOf(stream: OldStream): AsyncIterable<unknown> {
  if (!(Symbol.asyncIterator in stream)) return new OldStreamIterable(stream);
  // Old code emits `error` without calling `destroy`, so the stream would not record the error.
  stream.on("error", (error) => stream.destroy?.(error));
  return stream as AsyncIterable<unknown>;
}

function isNodeStream(value: object): value is OldStream {
  const { pipe, on } = value as Record<string, unknown>;
  return typeof pipe === "function" && typeof on === "function";
}

function isTaskStream(value: object): boolean {
  const isWeb = value instanceof Blob || value instanceof ReadableStream;
  return isWeb || Symbol.asyncIterator in value || isNodeStream(value);
}

/**
 * Maps an array's items or an object's fields. An object that is not serialized field by field,
 * such as a Date or an Error, is returned unchanged.
 */
function mapFields(data: object, map: (value: unknown) => unknown): unknown {
  if (Array.isArray(data)) return data.map((value) => map(value));
  if (typeof (data as { toJSON?: unknown }).toJSON === "function") return data;
  const fields: [string, unknown][] = Object.entries(data);
  const isRecord = Object.prototype.toString.call(data) === "[object Object]";
  const hidesFields = fields.length === 0 && Object.getPrototypeOf(data) !== Object.prototype;
  if (!isRecord || data instanceof Error || hidesFields) return data;
  return Object.fromEntries(fields.map(([key, value]) => [key, map(value)]));
}

/** An async iterable over a stream that has only events, and perhaps `pause` and `resume`. */
class OldStreamIterable implements AsyncIterable<unknown> {
  readonly #stream: OldStream;
  readonly #chunks: unknown[] = [];
  #ending: { error: unknown } | "complete" | undefined;
  #wake = ignore;

  constructor(stream: OldStream) {
    this.#stream = stream;
    stream.on("error", (error) => this.#end({ error }));
    stream.on("end", () => this.#end("complete"));
    stream.on("close", () => {
      // Some streams emit `close` as soon as their source closes, while chunks are still buffered.
      if ((stream as { _readableState?: { ended?: boolean } })._readableState?.ended) return;
      this.#end({ error: new Error("the stream was closed before its end") });
    });
    // The listener is added immediately, because the oldest streams emit data without a reader.
    stream.on("data", (chunk) => {
      this.#chunks.push(chunk);
      stream.pause?.();
      this.#wake();
    });
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<unknown, void, undefined> {
    try {
      while (this.#chunks.length > 0 || !this.#ending) {
        if (this.#chunks.length > 0) {
          yield* this.#chunks.splice(0);
          continue;
        }
        await new Promise<void>((resolve) => {
          this.#wake = resolve;
          this.#stream.resume?.();
        });
      }
      if (this.#ending !== "complete") throw this.#ending.error;
    } finally {
      this.destroy();
    }
  }

  /** Abandons the rest of the stream, even while a read is waiting. */
  destroy(): void {
    if (this.#ending) return;
    this.#end({ error: new Error("the stream is no longer wanted") });
    this.#stream.destroy?.();
  }

  #end(ending: { error: unknown } | "complete"): void {
    this.#ending ??= ending;
    this.#wake();
  }
}
