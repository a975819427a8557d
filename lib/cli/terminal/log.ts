import { messageOf } from "../../base/errors.js";
import { Exit } from "../exit.js";
import { printQuietly } from "./output.js";
import { jsonLine, printable } from "./text.js";

type Level = "info" | "warn" | "error";

const LABELS: Record<Level, string> = { info: "", warn: "warning: ", error: "error: " };

// A log that nobody reads must not fill the memory of the process that writes it.
const MOST_UNWRITTEN = 16 * 1024 * 1024;

/** The log of a command that keeps running: plain on a terminal, and otherwise JSON lines. */
export class Log {
  readonly #asJson: boolean;
  #dropped = 0;

  constructor(asJson = false) {
    this.#asJson = asJson || !process.stdout.isTTY;
  }

  /** `event` is a fixed word for programs to match. `fields` appear only in JSON. */
  write(level: Level, event: string, message: string, fields: object = {}): void {
    if (process.stdout.writableLength > MOST_UNWRITTEN) {
      this.#dropped++;
      return;
    }
    const dropped = this.#dropped;
    this.#dropped = 0;
    if (dropped > 0) this.write("warn", "missed", `${dropped} lines of this log were dropped`);
    const now = new Date();
    const line = this.#asJson
      ? jsonLine({ time: now, level, event, message, ...fields })
      : `${now.toTimeString().slice(0, 8)} ${LABELS[level]}${printable(message)}`;
    printQuietly(`${line}\n`);
  }

  /** Takes over what Node itself would print: warnings, and an error that nothing caught. */
  watchProcess(): this {
    process.removeAllListeners("warning");
    process.on("warning", ({ message }) => this.write("warn", "warning", message));
    process.on("uncaughtException", (error: unknown) => {
      const stack = error instanceof Error ? error.stack : undefined;
      this.write("error", "crashed", `nothing caught this error: ${messageOf(error)}`, { stack });
      if (stack && !this.#asJson) printQuietly(`${stack.replace(/[^\n]+/g, printable)}\n`);
      process.exit(Exit.Failed);
    });
    return this;
  }
}
