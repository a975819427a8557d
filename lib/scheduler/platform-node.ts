import { AsyncResource } from "node:async_hooks";

/** The asynchronous context of a caller, in which a function can be run later. */
export interface Scope {
  runInAsyncScope<This>(fn: (this: This) => void, thisArg: This): void;
}

export function captureScope(): Scope | undefined {
  return new AsyncResource("SlotyardTask");
}
