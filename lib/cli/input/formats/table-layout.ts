import type { InputFlags } from "../../flags/input.js";
import type { InputLine } from "../lines.js";
import type { TableLayout } from "./table.js";

/** If a header has two of these equally often, the earlier is its delimiter. */
const DELIMITERS = ["\t", ";", ",", "|"];
const MAX_EXAMINED_LENGTH = 1024 * 1024;

/**
 * Works out what the flags leave open, from the first lines at or after the header's. `fallback` is
 * the delimiter of a table that has one column.
 */
export function findTableLayout(
  firstLines: readonly InputLine[],
  flags: InputFlags,
  fallback: string,
): TableLayout {
  // Excel takes a first line such as "sep=;" for the delimiter.
  const declared = /^"?sep=(.?)"?$/i.exec(firstLines.at(0)?.text ?? "");
  const [header = "", row = ""] = firstLines
    .slice(declared ? 1 : 0)
    .map(({ text }) => text.slice(0, MAX_EXAMINED_LENGTH).replace(/"[^"]*"/g, "_"));
  const delimiter =
    flags.delimiter ??
    (declared ? declared[1] || "\t" : undefined) ??
    findDelimiter(header, row, fallback);
  const laterNames = header.split(delimiter).slice(1);
  return {
    delimiter,
    isSpaced:
      delimiter !== "\t" && laterNames.length > 0 && laterNames.every((name) => name[0] === " "),
    headerLine: declared ? firstLines[0].number + 1 : (flags.headerLine ?? 1),
  };
}

function findDelimiter(header: string, row: string, fallback: string): string {
  // TSV needs no quotes around a comma, so only a header without a tab shows another delimiter.
  if (fallback === "\t") return header.includes("\t") ? "\t" : (mostFrequentIn(header) ?? "\t");
  // A title has no delimiter. With that of the next line, it is refused as a header of one column.
  return mostFrequentIn(header) ?? mostFrequentIn(row) ?? fallback;
}

function mostFrequentIn(line: string): string | undefined {
  const counts = DELIMITERS.map((delimiter) => line.split(delimiter).length - 1);
  const most = Math.max(...counts);
  return most === 0 ? undefined : DELIMITERS[counts.indexOf(most)];
}
