// Reads CSV and TSV. Every cell stays text, so that an id such as 007 is not changed.

import { finished } from "node:stream/promises";
import { ignore } from "../../../base/async/deferred.js";
import { describe } from "../../../base/check.js";
import { messageOf } from "../../../base/errors.js";
import { lazyDependency } from "../../../base/loading/load-dependency.js";
import requireCsvParse from "../../../base/loading/require/csv-parse.cjs";
import { causeCodeOf } from "../../exit.js";
import { plural } from "../../terminal/text.js";
import { type InputText, MAX_RECORD_LENGTH, TOO_LONG, lineError } from "../text.js";
import type { InputRecord, InputRecords } from "./record.js";

const loadCsvParse = lazyDependency(requireCsvParse);

/** How a table is written. */
export interface TableLayout {
  delimiter: string;
  /** Whether spaces follow each delimiter, as in a file that was typed by hand. */
  isSpaced: boolean;
  /** The lines before this one are not read. */
  headerLine: number;
}

interface Row {
  cells: string[];
  line: number;
}

/** The part of csv-parse's parser that holds the cells of the row that it is reading. */
interface ParserInternals {
  state: { record: unknown[] };
}

const MAX_COLUMNS = 100_000;
const TOO_WIDE = `it has more than ${MAX_COLUMNS} cells`;
const BAD_QUOTE = 'a cell that holds a quote must be in quotes, with that quote written twice ("")';
const UNCLOSED_QUOTE = "a quote opens a cell, and none closes it";
const REASON_BY_CODE: Partial<Record<string, string>> = {
  INVALID_OPENING_QUOTE: BAD_QUOTE,
  CSV_INVALID_CLOSING_QUOTE: BAD_QUOTE,
  CSV_QUOTE_NOT_CLOSED: UNCLOSED_QUOTE,
  CSV_MAX_RECORD_SIZE: TOO_LONG,
};

/** Reads each row as an object whose fields are named by the header. Empty rows are skipped. */
export async function* readTable(input: InputText, layout: TableLayout): InputRecords {
  let header: Header | undefined;
  for await (const rows of readRows(input, layout)) {
    const filled = rows.filter(({ cells }) => cells.some((cell) => cell.trim() !== ""));
    if (!header && filled.length > 0) header = new Header(input.name, filled.shift() as Row);
    yield filled.map((row) => (header as Header).toRecord(row));
  }
}

async function* readRows(input: InputText, layout: TableLayout): AsyncGenerator<Row[]> {
  const { delimiter, isSpaced, headerLine } = layout;
  // Databases write TSV without any quoting, so a quote may stand anywhere in it.
  const allowsStrayQuotes = delimiter === "\t";
  const rows: Row[] = [];
  let line = headerLine;
  const parser = loadCsvParse().parse({
    delimiter,
    record_delimiter: "\n",
    ltrim: isSpaced,
    relax_quotes: allowsStrayQuotes,
    relax_column_count: true,
    max_record_size: MAX_RECORD_LENGTH,
    on_record(cells: string[], { lines }) {
      if (allowsStrayQuotes && cells.some(hasSwallowedRows)) throw new Error(UNCLOSED_QUOTE);
      if (cells.length > MAX_COLUMNS) throw new Error(TOO_WIDE);
      rows.push({ cells, line });
      line = headerLine + lines;
      return null;
    },
  });
  const fail = (error: unknown) => {
    throw lineError(input.name, line, REASON_BY_CODE[causeCodeOf(error) ?? ""] ?? messageOf(error));
  };
  parser.on("error", ignore).resume();
  for await (const piece of skipLines(input, headerLine - 1)) {
    const error = await new Promise((resolve) => parser.write(piece, resolve));
    // An earlier row may have a mistake of its own, which is then the one to report.
    yield rows.splice(0);
    if (error) fail(error);
    // `max_record_size` counts no delimiters, so it would let a row of empty cells fill the memory.
    if ((parser as unknown as ParserInternals).state.record.length > MAX_COLUMNS) fail(TOO_WIDE);
  }
  await finished(parser.end()).catch(fail);
  yield rows;
}

/** A stray quote at the start of a cell makes the parser read on until the next quote. */
function hasSwallowedRows(cell: string): boolean {
  return cell.startsWith('"') && cell.includes("\n") && cell.includes("\t");
}

async function* skipLines(input: InputText, count: number): AsyncGenerator<string> {
  let left = count;
  for await (const piece of input) {
    let from = 0;
    for (let end; left > 0 && (end = piece.indexOf("\n", from)) >= 0; left--) from = end + 1;
    if (left === 0 && from < piece.length) yield piece.slice(from);
  }
}

class Header {
  readonly #inputName: string;
  readonly #line: number;
  /** A column without a name is allowed for as long as it is empty. */
  readonly #names: readonly string[];
  readonly #width: number;

  constructor(inputName: string, { cells, line }: Row) {
    this.#inputName = inputName;
    this.#line = line;
    this.#names = cells.map((cell) => cell.trim());
    this.#width = this.#names.findLastIndex(Boolean) + 1;
    const seen = new Set<string>();
    const repeated = this.#names.find((name) => name && seen.size === seen.add(name).size);
    if (repeated) throw lineError(inputName, line, `the header has ${describe(repeated)} twice`);
  }

  toRecord({ cells, line }: Row): InputRecord {
    const names = this.#names;
    const unnamed = cells.findIndex((cell, at) => !names[at] && cell.trim() !== "");
    if (unnamed >= 0 || cells.length < this.#width) {
      const problem =
        unnamed >= 0 && unnamed < names.length
          ? `column ${unnamed + 1} has no name in the header on line ${this.#line}`
          : `it has ${plural(cells.length, "cell")}, but the header on line ${this.#line} has ${this.#width}`;
      throw lineError(this.#inputName, line, `${problem}; see --header-line and --delimiter`);
    }
    if (this.#width > 1 && names.every((name, at) => !name || name === cells[at].trim()))
      throw lineError(this.#inputName, line, "it repeats the header; delete that line");
    const fields = names.flatMap((name, at) => (name ? [[name, cells[at]] as const] : []));
    const size = fields.reduce((sum, [name, cell]) => sum + name.length + cell.length, 0);
    return { data: Object.fromEntries(fields), line, size };
  }
}
