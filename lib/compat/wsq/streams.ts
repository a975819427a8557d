// Streams of wsq's day have `pipe` and events, and cannot be iterated as slotyard needs.

import { ignore } from "../../base/deferred.js";

/** What any Node stream has had since 0.8. */
export interface OldStream {
  on(event: string, listener: (value: never) => void): unknown;
  pause?(): unknown;
  resume?(): unknown;
  destroy?(error?: Error): unknown;
}

/** `data` with each stream in it made iterable. The caller's objects are left as they are. */
export function adaptStreams(data: unknown, seen = new Map<object, unknown>()): unknown {
  if (typeof data !== "object" || data === null || ArrayBuffer.isView(data)) return data;
  if (seen.has(data)) return seen.get(data);
  seen.set(data, data);
  const adapted = isStream(data) ? chunksOf(data) : adaptFields(data, seen);
  seen.set(data, adapted);
  return adapted;
}

/** From now on, a failure of `stream` waits for its reader and crashes nothing. */
export function chunksOf(stream: OldStream): AsyncIterable<unknown> {
  if (!(Symbol.asyncIterator in stream)) return new Chunks(stream);
  // Old code only emits its error, which a stream then does not remember.
  stream.on("error", (error) => stream.destroy?.(error));
  return stream as AsyncIterable<unknown>;
}

function isStream(value: object): value is OldStream {
  const { pipe, on } = value as Record<string, unknown>;
  return typeof pipe === "function" && typeof on === "function";
}

function adaptFields(data: object, seen: Map<object, unknown>): unknown {
  if ("toJSON" in data || Symbol.asyncIterator in data) return data;
  const before: [string, unknown][] = Object.entries(data);
  const after = before.map(([key, value]) => [key, adaptStreams(value, seen)] as const);
  if (after.every(([, value], index) => Object.is(value, before[index][1]))) return data;
  const fields = Object.fromEntries(after);
  return Array.isArray(data) ? Object.assign([], fields) : fields;
}

class Chunks implements AsyncIterable<unknown> {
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
