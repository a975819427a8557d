import { AsyncLocalStorage, AsyncResource } from "node:async_hooks";
import { checkAtExit } from "./exit-checks.js";
import { NativePromise } from "./thenable.js";

/** The asynchronous context of a caller, in which a function can be run later. */
export interface AsyncScope {
  runInAsyncScope<This, Arg>(fn: (this: This, arg: Arg) => void, thisArg: This, arg?: Arg): void;
}

const RESOURCE_TYPE = "SlotyardTask";

// An AsyncResource for each task would cost 72 bytes and much of a task's time, so this file shares
// one wherever two details of Node prove that this is safe. If they are not found, it shares none.
//
// - While async hooks are enabled, they tag each new promise with the symbol `promiseTag`. Up to
//   Node 22, AsyncLocalStorage enables the hooks before it stores anything, so an untagged promise
//   proves that there is no context.
// - In later versions a context is an immutable frame, which an AsyncResource holds as `frameKey`.
const isBuiltOnHooks = "kResourceStore" in new AsyncLocalStorage();
const promiseTag = resourceSymbol("async_id_symbol");
const frameKey = resourceSymbol("context_frame");

/** A promise is slow to make while hooks are enabled, and they are rarely disabled again. */
let hasSeenHooks = false;

function resourceSymbol(description: string): symbol | undefined {
  const symbols = Object.getOwnPropertySymbols(new AsyncResource(RESOURCE_TYPE));
  return symbols.find((symbol) => symbol.description === description);
}

function mayHaveHooks(): boolean {
  if (promiseTag === undefined || hasSeenHooks) return true;
  // Without hooks, V8 optimizes this promise away.
  return promiseTag in new NativePromise(() => {}) && (hasSeenHooks = true);
}

function haveSameFrame(a: AsyncScope, b: AsyncScope): boolean {
  type Frames = AsyncScope & Record<symbol, unknown>;
  return frameKey !== undefined && (a as Frames)[frameKey] === (b as Frames)[frameKey];
}

/** A scope that runs each function in a copy of the context, so none can change another's. */
class ReusableAsyncScope implements AsyncScope {
  readonly #resource = new AsyncResource(RESOURCE_TYPE);

  runInAsyncScope<This, Arg>(fn: (this: This, arg: Arg) => void, thisArg: This, arg?: Arg): void {
    if (!mayHaveHooks()) {
      fn.call(thisArg, arg as Arg);
      return;
    }
    // `enterWith` writes to the current AsyncResource, so each function needs its own.
    const own = this.#resource.runInAsyncScope(() => new AsyncResource(RESOURCE_TYPE));
    own.runInAsyncScope(fn, thisArg, arg);
  }
}

/** The one scope that is shared by all callers that had no context. */
let emptyScope: AsyncScope | undefined;

/**
 * Captures the caller's context, to run one function in it later. Returns `last`, an earlier result,
 * if that will do as well.
 */
export function captureScope(last?: AsyncScope): AsyncScope | undefined {
  if (mayHaveHooks()) return new AsyncResource(RESOURCE_TYPE);
  if (isBuiltOnHooks) return (emptyScope ??= new ReusableAsyncScope());
  // Only hooks read the id of the trigger, and passing one saves looking it up.
  if (last !== undefined && haveSameFrame(new AsyncResource(RESOURCE_TYPE, 0), last)) return last;
  return new AsyncResource(RESOURCE_TYPE);
}

/** Returns false if calling a function directly is the same as running it in `scope`. */
export function mustEnter(scope: AsyncScope | undefined): scope is AsyncScope {
  return scope !== undefined && (scope !== emptyScope || mayHaveHooks());
}

/** Captures the caller's context, for many functions that must not see each other's changes. */
export function captureReusableScope(): AsyncScope | undefined {
  return isBuiltOnHooks ? new ReusableAsyncScope() : new AsyncResource(RESOURCE_TYPE);
}

/** The same as {@link checkAtExit}. A browser bundle leaves out the call and its `check`. */
export const checkAtNodeExit: (check: () => void) => void = checkAtExit;
