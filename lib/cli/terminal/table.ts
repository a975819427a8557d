import { grouped, printable } from "./text.js";

/** Numbers are set to the right of their column, and text to the left. */
export type Cell = string | number;

const WIDE = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}\p{Emoji_Presentation}]/gu;
const NO_WIDTH = /[\p{Nonspacing_Mark}\p{Format}]/gu;

/** Lines up rows that may come in several parts. A column only ever widens. */
export class Table {
  readonly #widths: number[] = [];
  #heading: readonly string[] | undefined;

  constructor(heading: readonly string[]) {
    this.#heading = heading;
  }

  /** The lines for these rows, after the heading if they are the first. */
  format(rows: readonly (readonly Cell[])[]): string[] {
    if (rows.length === 0) return [];
    const texts = (this.#heading ? [this.#heading, ...rows] : rows).map((row) => row.map(textOf));
    this.#heading = undefined;
    const widths = this.#widths;
    for (const row of texts) {
      row.forEach((text, column) => (widths[column] = Math.max(widths[column] ?? 0, width(text))));
    }
    const pad = (text: string, column: number) => {
      const room = " ".repeat(widths[column] - width(text));
      return typeof rows[0][column] === "number" ? room + text : text + room;
    };
    return texts.map((row) => row.map(pad).join("  ").trimEnd());
  }
}

function textOf(cell: Cell): string {
  return typeof cell === "number" ? grouped(cell) : printable(cell);
}

/** How many columns of a terminal the text takes, near enough. */
function width(text: string): number {
  return text.replace(NO_WIDTH, "").replace(WIDE, "  ").length;
}
