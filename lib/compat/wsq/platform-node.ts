// The Node.js version of `#wsq/platform`. Browsers get platform-browser.ts instead.

import { Readable } from "node:stream";

export { EventEmitter } from "node:events";

/** Calls `callback` after the input that has already arrived, and its microtasks, are processed. */
export function afterInput(callback: () => void): void {
  setImmediate(callback);
}

/** Returns an object stream that is fed with `push`. It emits `close` when it is destroyed. */
export function objectStream(): Readable {
  return new Readable({ objectMode: true, read: () => undefined });
}

/** Returns a received stream in a form that {@link failStream} accepts. */
export function failable(stream: object): object {
  return stream;
}

/** Makes the stream emit `error`. Returns false, and does nothing, if the stream has ended. */
export function failStream(stream: object, error: Error): boolean {
  const readable = stream as Readable;
  if (readable.destroyed) return false;
  readable.destroy(error);
  return true;
}
