import { formatNumber, printable } from "./text.js";

/** Numbers are set to the right of their column, and text to the left. */
export type Cell = string | number;

const WIDE_CHARACTERS =
  /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}\p{Emoji_Presentation}]/gu;
const ZERO_WIDTH_CHARACTERS = /[\p{Nonspacing_Mark}\p{Format}]/gu;

/** Lines up rows that may come in several parts. A column only ever widens. */
export class TextTable {
  readonly #widths: number[] = [];
  #heading: readonly string[] | undefined;

  constructor(heading: readonly string[]) {
    this.#heading = heading;
  }

  /** The lines for these rows, after the heading if they are the first. */
  format(rows: readonly (readonly Cell[])[]): string[] {
    if (rows.length === 0) return [];
    const texts = (this.#heading ? [this.#heading, ...rows] : rows).map((row) =>
      row.map(formatCell),
    );
    this.#heading = undefined;
    const widths = this.#widths;
    for (const row of texts) {
      row.forEach(
        (text, column) => (widths[column] = Math.max(widths[column] ?? 0, displayWidth(text))),
      );
    }
    const pad = (text: string, column: number) => {
      const room = " ".repeat(widths[column] - displayWidth(text));
      return typeof rows[0][column] === "number" ? room + text : text + room;
    };
    return texts.map((row) => row.map(pad).join("  ").trimEnd());
  }
}

function formatCell(cell: Cell): string {
  return typeof cell === "number" ? formatNumber(cell) : printable(cell);
}

/** How many columns of a terminal the text takes, near enough. */
function displayWidth(text: string): number {
  return text.replace(ZERO_WIDTH_CHARACTERS, "").replace(WIDE_CHARACTERS, "  ").length;
}
