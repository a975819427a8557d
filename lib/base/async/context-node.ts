import { AsyncLocalStorage, AsyncResource } from "node:async_hooks";
import { checkAtExit } from "./exit-checks.js";

/** The asynchronous context of a caller, in which a function can be run later. */
export interface AsyncScope {
  runInAsyncScope<This>(fn: (this: This) => void, thisArg: This): void;
}

const RESOURCE_TYPE = "SlotyardTask";

// Most processes have no context to keep, and a resource for each task would cost them 72 bytes.
// Where AsyncLocalStorage is built on async hooks, as up to Node 22, it turns them on before it
// holds anything, and they then tag each new promise. Where that cannot be recognised, there is no
// `promiseTag`, and every task gets its resource.
const isBuiltOnHooks = "kResourceStore" in new AsyncLocalStorage();
const promiseTag = isBuiltOnHooks
  ? Object.getOwnPropertySymbols(new AsyncResource(RESOURCE_TYPE)).find(
      (symbol) => symbol.description === "async_id_symbol",
    )
  : undefined;

/** Unlike the global `Promise`, which a program may replace, this always makes a native one. */
async function nativePromise(): Promise<void> {}

function mayHaveContext(): boolean {
  return promiseTag === undefined || promiseTag in nativePromise();
}

/** A scope in which each function gets a copy of the context, so that none can change another's. */
class ReusableAsyncScope implements AsyncScope {
  readonly #resource = new AsyncResource(RESOURCE_TYPE);

  runInAsyncScope<This>(fn: (this: This) => void, thisArg: This): void {
    if (!mayHaveContext()) {
      fn.call(thisArg);
      return;
    }
    // `enterWith` writes to the resource that is running, so each function needs one of its own.
    const own = this.#resource.runInAsyncScope(() => new AsyncResource(RESOURCE_TYPE));
    own.runInAsyncScope(fn, thisArg);
  }
}

/** The scope of every caller that had no context. */
let emptyScope: AsyncScope | undefined;

/** The caller's context, for one function. */
export function captureScope(): AsyncScope | undefined {
  return mayHaveContext()
    ? new AsyncResource(RESOURCE_TYPE)
    : (emptyScope ??= new ReusableAsyncScope());
}

/** The caller's context, for many functions that must not see each other's changes to it. */
export function captureReusableScope(): AsyncScope | undefined {
  return isBuiltOnHooks ? new ReusableAsyncScope() : new AsyncResource(RESOURCE_TYPE);
}

/** Is {@link checkAtExit} on Node. A browser bundle leaves out the call and its `check`. */
export const checkAtNodeExit: (check: () => void) => void = checkAtExit;
