// Streams of wsq's day have `pipe` and events, and cannot be iterated as slotyard needs.

import { ignore } from "../../../base/async/deferred.js";

/** What any Node stream has had since 0.8. */
export interface OldStream {
  on(event: string, listener: (value: never) => void): unknown;
  pause?(): unknown;
  resume?(): unknown;
  destroy?(error?: Error): unknown;
}

/**
 * A copy of `data` to send later, with each stream in it made iterable. The caller's objects are
 * left as they are.
 */
export function toPayload(data: unknown): { payload: unknown; hasStreams: boolean } {
  let hasStreams = false;
  const payload = mapStreams(data, (stream) => {
    hasStreams = true;
    return isNodeStream(stream) ? chunksOf(stream) : stream;
  });
  return { payload, hasStreams };
}

/** Copies the arrays and plain objects in `data`, and puts `replace(stream)` for each stream. */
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

/** From now on, a failure of `stream` waits for its reader and crashes nothing. */
export function chunksOf(stream: OldStream): AsyncIterable<unknown> {
  if (!(Symbol.asyncIterator in stream)) return new OldStreamIterable(stream);
  // Old code only emits its error, which a stream then does not remember.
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

/** An object that is not sent as its fields, such as a Date or an Error, is left as it is. */
function mapFields(data: object, map: (value: unknown) => unknown): unknown {
  if (Array.isArray(data)) return data.map((value) => map(value));
  if (typeof (data as { toJSON?: unknown }).toJSON === "function") return data;
  const fields: [string, unknown][] = Object.entries(data);
  const isRecord = Object.prototype.toString.call(data) === "[object Object]";
  const hidesFields = fields.length === 0 && Object.getPrototypeOf(data) !== Object.prototype;
  if (!isRecord || data instanceof Error || hidesFields) return data;
  return Object.fromEntries(fields.map(([key, value]) => [key, map(value)]));
}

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
      // Some close as soon as their source has, with the last chunks still to be read.
      if ((stream as { _readableState?: { ended?: boolean } })._readableState?.ended) return;
      this.#end({ error: new Error("the stream was closed before its end") });
    });
    // Now, since the oldest kind does not wait for a reader.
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

  /** Gives up on the rest, even while a read waits. */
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
