import { messageOf } from "../../base/errors.js";
import { ExitCode } from "../exit.js";
import { printBestEffort } from "./output.js";
import { jsonLine, printable } from "./text.js";

type LogLevel = "info" | "warn" | "error";

const LEVEL_LABELS: Record<LogLevel, string> = { info: "", warn: "warning: ", error: "error: " };

// A log that nobody reads must not fill the memory of the process that writes it.
const MAX_BUFFERED_LOG_BYTES = 16 * 1024 * 1024;

/** The log of a command that keeps running: plain on a terminal, and otherwise JSON lines. */
export class Log {
  readonly #asJson: boolean;
  #droppedLines = 0;

  constructor(asJson = false) {
    this.#asJson = asJson || !process.stdout.isTTY;
  }

  /** `event` is a fixed word for programs to match. `fields` appear only in JSON. */
  write(level: LogLevel, event: string, message: string, fields: object = {}): void {
    if (process.stdout.writableLength > MAX_BUFFERED_LOG_BYTES) {
      this.#droppedLines++;
      return;
    }
    const dropped = this.#droppedLines;
    this.#droppedLines = 0;
    if (dropped > 0) this.write("warn", "missed", `${dropped} lines of this log were dropped`);
    const now = new Date();
    const line = this.#asJson
      ? jsonLine({ time: now, level, event, message, ...fields })
      : `${now.toTimeString().slice(0, 8)} ${LEVEL_LABELS[level]}${printable(message)}`;
    printBestEffort(`${line}\n`);
  }

  /** Takes over what Node itself would print: warnings, and an error that nothing caught. */
  captureProcessErrors(): this {
    process.removeAllListeners("warning");
    process.on("warning", ({ message }) => this.write("warn", "warning", message));
    process.on("uncaughtException", (error: unknown) => {
      const stack = error instanceof Error ? error.stack : undefined;
      this.write("error", "crashed", `nothing caught this error: ${messageOf(error)}`, { stack });
      if (stack && !this.#asJson) printBestEffort(`${stack.replace(/[^\n]+/g, printable)}\n`);
      process.exit(ExitCode.Failed);
    });
    return this;
  }
}
