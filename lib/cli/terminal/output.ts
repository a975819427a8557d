// Results go to standard output. Messages that are meant only for a person go to standard error.

import { ignore } from "../../base/async/deferred.js";
import { CommandError, ExitCode, causeCodeOf } from "../exit.js";
import { jsonLine, printable } from "./text.js";

// `print` handles a failed write in its callback, so the "error" event must not crash the process.
process.stdout.on("error", ignore);
process.stderr.on("error", ignore);

let hasReader = true;

/**
 * Writes to standard output, and resolves once the write is done, so that a slow reader slows the
 * caller down. Resolves with false if the reader has closed the pipe.
 */
export function print(output: string | Uint8Array): Promise<boolean> {
  if (!hasReader || output.length === 0) return Promise.resolve(hasReader);
  return new Promise((resolve, reject) => {
    process.stdout.write(output, (error) => {
      if (causeCodeOf(error) === "EPIPE") hasReader = false;
      if (!error || !hasReader) return resolve(hasReader);
      reject(new CommandError(ExitCode.Failed, `cannot write the output: ${error.message}`, error));
    });
  });
}

/** Writes lines with {@link print}. The caller must already have escaped them with `printable`. */
export function printLines(lines: readonly string[]): Promise<boolean> {
  return print(lines.map((line) => `${line}\n`).join(""));
}

/**
 * Writes to standard output without waiting, and ignores errors. It is for output, such as a log,
 * whose loss must not stop the command.
 */
export function printBestEffort(text: string): void {
  process.stdout.write(text);
}

/** Writes a line to standard error. The caller must already have escaped it with `printable`. */
export function printToStderr(line: string): void {
  process.stderr.write(`${line}\n`);
}

/** Tells the user something that is no error. With `asJson`, standard error holds only JSON. */
export function printNote(text: string, asJson: boolean | undefined): void {
  printToStderr(asJson ? jsonLine({ note: text }) : `slotyard: note: ${printable(text)}`);
}

/** Prints the outcome of a command: `record` with `--json`, and otherwise `text`. */
export async function printSummary(
  { json }: { json?: boolean },
  record: object,
  text: string,
): Promise<void> {
  await printLines([json ? jsonLine(record) : printable(text)]);
}

/** Resolves once all buffered output has been written, or has failed to be written. */
export async function flush(): Promise<void> {
  for (const stream of [process.stdout, process.stderr]) {
    if (stream.writableLength > 0) await new Promise((resolve) => stream.write("", resolve));
  }
}
