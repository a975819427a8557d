import { messageOf } from "../../base/errors.js";
import { ExitCode } from "../exit.js";
import { printBestEffort } from "./output.js";
import { jsonLine, printable } from "./text.js";

type LogLevel = "info" | "warn" | "error";

const LEVEL_LABELS: Record<LogLevel, string> = { info: "", warn: "warning: ", error: "error: " };

// Lines are dropped while more than this is buffered, so that an unread log cannot fill the memory.
const MAX_BUFFERED_LOG_BYTES = 16 * 1024 * 1024;

/** The log of a long-running command. It is plain text on a terminal, and otherwise JSON lines. */
export class Log {
  readonly #asJson: boolean;
  #droppedLines = 0;

  constructor(asJson = false) {
    this.#asJson = asJson || !process.stdout.isTTY;
  }

  /**
   * Writes one line. `event` is a fixed word that programs can match. `event` and `fields` appear
   * only in the JSON format.
   */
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

  /** Sends Node's warnings and uncaught errors to this log. An uncaught error ends the process. */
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
