import { formatNumber } from "./text.js";

const REDRAW_INTERVAL = 100;
const MAX_BAR_WIDTH = 30;
const ERASE_LINE = "\r\x1b[K";

/** A bar on the last line of standard error, if that is a terminal. */
export class ProgressBar {
  /** How many jobs are done. One that is under way counts for a fraction. */
  done = 0;
  failed = 0;
  readonly #total: number;
  readonly #startedAt = performance.now();
  readonly #timer: NodeJS.Timeout | undefined;
  #isDrawn = false;

  constructor(total: number) {
    this.#total = total;
    if (!process.stderr.isTTY || process.env.TERM === "dumb" || total === 0) return;
    this.#timer = setInterval(() => this.#draw(), REDRAW_INTERVAL);
    this.#draw();
  }

  /** Makes room for other output. The bar comes back below it. */
  erase(): void {
    if (this.#isDrawn) process.stderr.write(ERASE_LINE);
    this.#isDrawn = false;
  }

  close(): void {
    clearInterval(this.#timer);
    this.erase();
  }

  #draw(): void {
    const share = Math.min(this.done / this.#total, 1);
    const parts = [`${Math.floor(share * 100)}%`];
    if (this.#total > 1) parts.push(`${formatNumber(this.done)}/${formatNumber(this.#total)}`);
    if (this.failed > 0) parts.push(`${formatNumber(this.failed)} failed`);
    if (share > 0) {
      const left = ((performance.now() - this.#startedAt) * (1 - share)) / share / 1000;
      parts.push(`${left < 120 ? `${Math.ceil(left)} s` : `${Math.ceil(left / 60)} min`} left`);
    }
    const text = parts.join("  ");
    // A line that reaches the last column wraps, and could then not be erased.
    const columns = (process.stderr.columns || 80) - 1;
    const size = Math.max(0, Math.min(MAX_BAR_WIDTH, columns - text.length - 3));
    const bar = "#".repeat(Math.floor(share * size)).padEnd(size, "-");
    process.stderr.write(ERASE_LINE + `[${bar}] ${text}`.slice(0, columns));
    this.#isDrawn = true;
  }
}
