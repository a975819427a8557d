import type { AsyncScope } from "./context-node.js";

export type { AsyncScope };

/** A browser has no asynchronous context to keep. */
export function captureScope(): AsyncScope | undefined {
  return undefined;
}

export const captureReusableScope = captureScope;

export function mustEnter(scope: AsyncScope | undefined): scope is AsyncScope {
  return scope !== undefined;
}

/** Does nothing, so that a bundler can drop the check and its message. */
export function checkAtNodeExit(): void {}
