import type { AsyncScope } from "./context-node.js";

export type { AsyncScope };

/** A browser has no asynchronous context to keep. */
export function captureScope(): AsyncScope | undefined {
  return undefined;
}

export const captureReusableScope = captureScope;
