import { formatNumber, printable } from "./text.js";

/** A value in a table. Numbers are aligned to the right, and text to the left. */
export type Cell = string | number;

const WIDE_CHARACTERS =
  /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}\p{Emoji_Presentation}]/gu;
const ZERO_WIDTH_CHARACTERS = /[\p{Nonspacing_Mark}\p{Format}]/gu;

/**
 * Aligns rows in columns. The rows may arrive in several batches, so a column can widen from one
 * batch to the next, but it never narrows.
 */
export class TextTable {
  readonly #widths: number[] = [];
  #heading: readonly string[] | undefined;

  constructor(heading: readonly string[]) {
    this.#heading = heading;
  }

  /** Returns the lines for `rows`. The first batch of rows is preceded by the heading. */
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

/** Returns roughly how many columns `text` takes on a terminal. */
function displayWidth(text: string): number {
  return text.replace(ZERO_WIDTH_CHARACTERS, "").replace(WIDE_CHARACTERS, "  ").length;
}
