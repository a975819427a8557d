import { Readable } from "node:stream";
import { printToStderr, print, printLines } from "./output.js";
import { errorSummary, jsonLine, printable, printableLines } from "./text.js";

/** How a job of `run` ended. `line` is unset for one that was given as an argument. */
export type RunOutcome = { line: number | undefined } & (
  { state: "completed"; result: unknown } | { state: "failed"; error: unknown }
);

export interface ResultFormat {
  json?: boolean;
  raw?: boolean;
}

/** Resolves with false if the reader of standard output has left. */
export async function printOutcome(outcome: RunOutcome, format: ResultFormat): Promise<boolean> {
  if (format.json) {
    // A result of `undefined` would be left out.
    const record = "result" in outcome ? { ...outcome, result: outcome.result ?? null } : outcome;
    return printLines([jsonLine(record)]);
  }
  if (outcome.state === "completed") return printResult(outcome.result, format);
  const job = outcome.line === undefined ? "the job" : `line ${outcome.line}`;
  printToStderr(`slotyard: ${job} failed: ${printable(errorSummary(outcome.error))}`);
  return true;
}

/** Even with `raw`, a terminal gets nothing that it would obey. */
async function printResult(result: unknown, { raw }: ResultFormat): Promise<boolean> {
  if (raw && !process.stdout.isTTY) {
    if (typeof result === "string" || result instanceof Uint8Array) return print(result);
    if (result instanceof Readable) {
      for await (const chunk of result) if (!(await print(chunk as Uint8Array))) return false;
      return true;
    }
  }
  const isText = typeof result === "string";
  return printLines([isText ? printableLines(result).replace(/\n$/, "") : jsonLine(result)]);
}
