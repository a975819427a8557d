import type { Scope } from "./context-node.js";

export type { Scope };

/** A browser has no asynchronous context to keep. */
export function captureScope(): Scope | undefined {
  return undefined;
}

export const captureReusableScope = captureScope;
