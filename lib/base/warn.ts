import { messageOf } from "./errors.js";

interface GlobalWithWarnings {
  process?: { emitWarning?: (message: string, options: object) => void };
}

/** Reports a problem that no caller is waiting to hear of: a process warning, or the console. */
export function warn(message: string, cause?: unknown): void {
  const text = cause === undefined ? message : `${message}: ${messageOf(cause)}`;
  const detail = cause instanceof Error ? cause.stack : undefined;
  const { process } = globalThis as GlobalWithWarnings;
  if (process?.emitWarning) process.emitWarning(text, { type: "SlotyardWarning", detail });
  else console.warn(`slotyard: ${text}`, cause ?? "");
}
