// Results go to standard output. Whatever is only for a person goes to standard error.

import { ignore } from "../../base/async/deferred.js";
import { CommandError, ExitCode, errorCodeOf } from "../exit.js";

// Each write's callback hears of its failure.
process.stdout.on("error", ignore);
process.stderr.on("error", ignore);

let hasReader = true;

/** Writes to standard output, no faster than it is read. False once the reader has left. */
export function print(output: string | Uint8Array): Promise<boolean> {
  if (!hasReader || output.length === 0) return Promise.resolve(hasReader);
  return new Promise((resolve, reject) => {
    process.stdout.write(output, (error) => {
      if (errorCodeOf(error) === "EPIPE") hasReader = false;
      if (!error || !hasReader) return resolve(hasReader);
      reject(new CommandError(ExitCode.Failed, `cannot write the output: ${error.message}`, error));
    });
  });
}

/** {@link print} for lines that are printable already. */
export function printLines(lines: readonly string[]): Promise<boolean> {
  return print(lines.map((line) => `${line}\n`).join(""));
}

/** For output, such as a log's, whose loss must not stop the work. */
export function printBestEffort(text: string): void {
  process.stdout.write(text);
}

/** Writes a line that is printable already to standard error. */
export function printToStderr(line: string): void {
  process.stderr.write(`${line}\n`);
}

/** Resolves once all that was written has left the process, or cannot. */
export async function flush(): Promise<void> {
  for (const stream of [process.stdout, process.stderr]) {
    if (stream.writableLength > 0) await new Promise((resolve) => stream.write("", resolve));
  }
}
