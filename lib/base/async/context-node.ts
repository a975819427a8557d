import { AsyncLocalStorage, AsyncResource } from "node:async_hooks";
import { checkAtExit } from "./exit-checks.js";

/** The asynchronous context of a caller, in which a function can be run later. */
export interface AsyncScope {
  runInAsyncScope<This>(fn: (this: This) => void, thisArg: This): void;
}

const RESOURCE_TYPE = "SlotyardTask";

// Most processes have no async context to keep, and an AsyncResource would cost them 72 bytes for
// each task. Up to Node 22, AsyncLocalStorage is built on async hooks. It enables the hooks before
// it stores anything, and they then tag each new promise with the symbol `promiseTag`. So an
// untagged promise proves that there is no context. If this mechanism is not detected, `promiseTag`
// is undefined and every task gets an AsyncResource.
const isBuiltOnHooks = "kResourceStore" in new AsyncLocalStorage();
const promiseTag = isBuiltOnHooks
  ? Object.getOwnPropertySymbols(new AsyncResource(RESOURCE_TYPE)).find(
      (symbol) => symbol.description === "async_id_symbol",
    )
  : undefined;

/** Returns a native promise, even if the program has replaced the global `Promise`. */
async function nativePromise(): Promise<void> {}

function mayHaveContext(): boolean {
  return promiseTag === undefined || promiseTag in nativePromise();
}

/** A scope that runs each function in a copy of the context, so none can change another's. */
class ReusableAsyncScope implements AsyncScope {
  readonly #resource = new AsyncResource(RESOURCE_TYPE);

  runInAsyncScope<This>(fn: (this: This) => void, thisArg: This): void {
    if (!mayHaveContext()) {
      fn.call(thisArg);
      return;
    }
    // `enterWith` writes to the current AsyncResource, so each function needs its own.
    const own = this.#resource.runInAsyncScope(() => new AsyncResource(RESOURCE_TYPE));
    own.runInAsyncScope(fn, thisArg);
  }
}

/** The one scope that is shared by all callers that had no context. */
let emptyScope: AsyncScope | undefined;

/** Captures the caller's context, to run one function in it later. */
export function captureScope(): AsyncScope | undefined {
  return mayHaveContext()
    ? new AsyncResource(RESOURCE_TYPE)
    : (emptyScope ??= new ReusableAsyncScope());
}

/** Captures the caller's context, for many functions that must not see each other's changes. */
export function captureReusableScope(): AsyncScope | undefined {
  return isBuiltOnHooks ? new ReusableAsyncScope() : new AsyncResource(RESOURCE_TYPE);
}

/** The same as {@link checkAtExit}. A browser bundle leaves out the call and its `check`. */
export const checkAtNodeExit: (check: () => void) => void = checkAtExit;
