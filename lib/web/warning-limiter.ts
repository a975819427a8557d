import { describe } from "../base/check.js";

/** How many different messages a reporter passes on, since callers choose what is in them. */
const MAX_DISTINCT_WARNINGS = 10;

/** Warns the operator of one kind of mistake that callers make, once for each message. */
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

  /** Reports each of `names`, which `where` was sent and takes no notice of. */
  reportIgnored(where: string, kind: "query parameter" | "field", names: readonly string[]): void {
    for (const name of names.slice(0, MAX_DISTINCT_WARNINGS)) {
      this.report(`${where} takes no ${kind}, and has ignored ${describe(name)}`);
    }
  }
}
