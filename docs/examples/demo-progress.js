const WIDTH = 40;
const CLEAR_LINE = "\r\x1b[K";

/** The demo's progress bar. Where there is no terminal, it prints a line at each quarter. */
export class ProgressBar {
  done = 0;
  #total;
  #step = 0;

  constructor(total) {
    this.#total = total;
  }

  advance() {
    const share = ++this.done / this.#total;
    const step = Math.floor(share * (process.stdout.isTTY ? 200 : 4));
    if (step === this.#step) return;
    this.#step = step;
    const bar = `[${"#".repeat(share * WIDTH).padEnd(WIDTH, ".")}] ${this.done}/${this.#total}`;
    if (process.stdout.isTTY && share < 1) process.stdout.write(CLEAR_LINE + bar);
    else this.say(bar);
  }

  say(line) {
    console.log(process.stdout.isTTY ? CLEAR_LINE + line : line);
  }
}
