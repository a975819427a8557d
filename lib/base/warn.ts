import { messageOf } from "./errors.js";

interface GlobalWithWarnings {
  process?: { emitWarning?: (message: string, options: object) => void };
}

/**
 * Reports a problem that cannot be thrown to any caller. It becomes a process warning on Node, and
 * goes to the console elsewhere.
 */
export function warn(message: string, cause?: unknown): void {
  const text = cause === undefined ? message : `${message}: ${messageOf(cause)}`;
  const detail = cause instanceof Error ? cause.stack : undefined;
  const { process } = globalThis as GlobalWithWarnings;
  if (process?.emitWarning) process.emitWarning(text, { type: "SlotyardWarning", detail });
  else console.warn(`slotyard: ${text}`, cause ?? "");
}
