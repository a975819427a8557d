import { formatNumber } from "./text.js";

const REDRAW_INTERVAL = 100;
const MAX_BAR_WIDTH = 30;
const ERASE_LINE = "\r\x1b[K";

/** A progress bar on the last line of standard error. It is drawn only on a terminal. */
export class ProgressBar {
  /** The number of jobs that are done. A running job may count as a fraction. */
  done = 0;
  failed = 0;
  readonly #total: number;
  readonly #label: string | undefined;
  readonly #startedAt = performance.now();
  readonly #timer: NodeJS.Timeout | undefined;
  #isDrawn = false;

  constructor(total: number, label?: string) {
    this.#total = total;
    this.#label = label;
    if (!process.stderr.isTTY || process.env.TERM === "dumb" || total === 0) return;
    this.#timer = setInterval(() => this.#draw(), REDRAW_INTERVAL);
    this.#draw();
  }

  /** Erases the bar to make room for other output. The next redraw puts it below that output. */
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
    if (this.#label) parts.push(this.#label);
    const text = parts.join("  ");
    // A line that reaches the last column would wrap, and `ERASE_LINE` could then not erase it.
    const columns = (process.stderr.columns || 80) - 1;
    const size = Math.max(0, Math.min(MAX_BAR_WIDTH, columns - text.length - 3));
    const bar = "#".repeat(Math.floor(share * size)).padEnd(size, "-");
    process.stderr.write(ERASE_LINE + `[${bar}] ${text}`.slice(0, columns));
    this.#isDrawn = true;
  }
}
