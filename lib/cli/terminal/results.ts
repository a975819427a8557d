import { Readable } from "node:stream";
import { errorSummary } from "../../operations/error-summary.js";
import { printToStderr, print, printLines } from "./output.js";
import { jsonLine, printable, printableLines } from "./text.js";

/** The outcome of one job of `run`. `line` is undefined if the job was given as an argument. */
export type RunOutcome = { line: number | undefined } & (
  { state: "completed"; result: unknown } | { state: "failed"; error: unknown }
);

export interface ResultFormat {
  json?: boolean;
  raw?: boolean;
}

/** Prints a job's outcome. Resolves with false if the reader has closed standard output. */
export async function printOutcome(outcome: RunOutcome, format: ResultFormat): Promise<boolean> {
  if (format.json) {
    // JSON would omit a result of `undefined`, so that is printed as null.
    const record = "result" in outcome ? { ...outcome, result: outcome.result ?? null } : outcome;
    return printLines([jsonLine(record)]);
  }
  if (outcome.state === "completed") return printResult(outcome.result, format);
  const job = outcome.line === undefined ? "the job" : `line ${outcome.line}`;
  printToStderr(`slotyard: ${job} failed: ${printable(errorSummary(outcome.error))}`);
  return true;
}

/** Prints a result. On a terminal, control characters are escaped even if `raw` is set. */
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
