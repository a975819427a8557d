import { describe } from "../base/check.js";

/** Callers control the text of these warnings, so the number of distinct warnings is limited. */
const MAX_DISTINCT_WARNINGS = 10;

/** Warns the operator about one kind of caller mistake. Each distinct message is sent only once. */
export class WarningLimiter {
  readonly #warn: (message: string) => void;
  readonly #reported = new Set<string>();

  constructor(warn: (message: string) => void) {
    this.#warn = warn;
  }

  report(message: string): void {
    if (this.#reported.size >= MAX_DISTINCT_WARNINGS || this.#reported.has(message)) return;
    this.#reported.add(message);
    this.#warn(message);
  }

  /** Warns that the endpoint `where` has ignored each of the parameters or fields in `names`. */
  reportIgnored(where: string, kind: "query parameter" | "field", names: readonly string[]): void {
    for (const name of names.slice(0, MAX_DISTINCT_WARNINGS)) {
      this.report(`${where} takes no ${kind}, and has ignored ${describe(name)}`);
    }
  }
}
