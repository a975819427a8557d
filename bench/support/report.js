import { mkdirSync, writeFileSync } from "node:fs";

const figure = (value) =>
  typeof value === "number"
    ? value.toLocaleString("en-US", { maximumSignificantDigits: 3 })
    : (value ?? "");

/** Prints a suite's tables as Markdown, and keeps them in bench/results/ for the charts. */
export class Report {
  #suite;
  #only;
  #parts = [];
  #current;

  constructor(suite, only) {
    this.#suite = suite;
    this.#only = only;
  }

  /** Runs `measure`, unless the command line named another part. */
  async part(name, measure) {
    this.#parts.push(name);
    if (this.#only !== undefined && this.#only !== name) return;
    this.#current = { tables: [], targets: [] };
    await measure();
    const folder = new URL("../results/", import.meta.url);
    mkdirSync(folder, { recursive: true });
    writeFileSync(new URL(`${this.#suite}-${name}.json`, folder), JSON.stringify(this.#current));
  }

  /** `rows` are objects whose keys are the column headings. */
  table(title, rows) {
    this.#current.tables.push({ title, rows });
    const headings = [...new Set(rows.flatMap(Object.keys))];
    const lines = [headings, ...rows.map((row) => headings.map((name) => figure(row[name])))];
    const widths = headings.map((_, i) => Math.max(3, ...lines.map((line) => line[i].length)));
    lines.splice(
      1,
      0,
      widths.map((width) => "-".repeat(width)),
    );
    console.log(`\n### ${title}\n`);
    for (const line of lines) {
      console.log(`| ${line.map((cell, i) => cell.padEnd(widths[i])).join(" | ")} |`);
    }
    console.log();
  }

  /** States a figure beside its target, which is `{ atLeast }` or `{ atMost }`. */
  target(name, value, { atLeast = -Infinity, atMost = Infinity }) {
    const met = value >= atLeast && value <= atMost;
    const wanted = atMost === Infinity ? `at least ${atLeast}` : `at most ${atMost}`;
    this.#current.targets.push({ name, value, wanted, met });
    console.log(`${met ? "met   " : "MISSED"} ${name}: ${figure(value)} (${wanted})`);
  }

  finish() {
    if (this.#only === undefined || this.#parts.includes(this.#only)) return;
    throw new Error(`${this.#suite} has no part "${this.#only}"; it has ${this.#parts.join(", ")}`);
  }
}
