import { Readable } from "node:stream";

export { EventEmitter } from "node:events";

/** Calls back after the input that has arrived, and what that sets off, has been dealt with. */
export function afterInput(callback: () => void): void {
  setImmediate(callback);
}

/** A stream of objects, to be fed with `push`. It emits `close` once it is destroyed. */
export function objectStream(): Readable {
  return new Readable({ objectMode: true, read: () => undefined });
}
