// Chooses how an input is read. The first release read every input as JSON Lines, so an input that
// is JSON Lines keeps that meaning under any name, and gets a note if the name suggests another.

import { extname } from "node:path";
import { usageError } from "../../exit.js";
import type { InputFlags, InputFormat } from "../../flags/input.js";
import { type InputLine, readLines } from "../lines.js";
import type { InputText } from "../text.js";
import { readJsonArray } from "./json-array.js";
import { readJsonLines } from "./json-lines.js";
import type { InputRecords } from "./record.js";
import { findTableLayout } from "./table-layout.js";
import { readTable } from "./table.js";

const FORMAT_BY_EXTENSION: Partial<Record<string, InputFormat>> = {
  ".jsonl": "jsonl",
  ".ndjson": "jsonl",
  ".json": "json",
  ".csv": "csv",
  ".tsv": "tsv",
  ".tab": "tsv",
  ".txt": "lines",
};

export interface InputReader {
  read(input: InputText): InputRecords;
  /** What the user should know, if the input may have been meant in another way. */
  note: string | undefined;
}

export async function chooseReader(input: InputText, flags: InputFlags): Promise<InputReader> {
  const { format, note } = flags.format
    ? { format: flags.format, note: undefined }
    : await guessFormat(input);
  if (format === "csv" || format === "tsv") {
    const firstLines = await readFirstLines(input, flags.headerLine);
    const layout = findTableLayout(firstLines, flags, format === "csv" ? "," : "\t");
    return { read: (text) => readTable(text, layout), note };
  }
  if ((flags.delimiter ?? flags.headerLine) !== undefined)
    throw usageError("--delimiter and --header-line need --format csv or tsv");
  return {
    read: { jsonl: readJsonLines, json: readJsonArray, lines: readPlainLines }[format],
    note,
  };
}

async function guessFormat(input: InputText): Promise<{ format: InputFormat; note?: string }> {
  const { name } = input;
  const named = FORMAT_BY_EXTENSION[extname(name).toLowerCase()];
  const lines = await readFirstLines(input);
  const first = lines.at(0)?.text ?? "";
  const opensValue = /^[[{]/.test(first);
  if (opensValue && isJson(first)) {
    if (first.startsWith("[") && lines.length === 1) {
      const note = `${name} is one line that holds an array, which makes one job; to make a job of each element, give --format json`;
      return { format: "jsonl", note };
    }
    return asJsonLines(name, named);
  }
  if (named === "json") return { format: isJson(first) ? "jsonl" : "json" };
  if (named === undefined) return { format: first.startsWith("[") ? "json" : "jsonl" };
  if (named !== "lines" || first === "") return { format: named };
  if (await isAllJson(input)) return asJsonLines(name, named);
  // Spreadsheets save TSV under the extension .txt.
  const note = `each line of ${name} is one text, tabs included; for a table, give --format tsv`;
  return { format: named, note: first.includes("\t") ? note : undefined };
}

function asJsonLines(name: string, named: InputFormat | undefined) {
  const isExpected = named === undefined || named === "json" || named === "jsonl";
  const note = `${name} is read as JSON Lines; if it is not, give --format ${named ?? ""}`;
  return { format: "jsonl" as const, note: isExpected ? undefined : note };
}

async function readFirstLines(input: InputText, from = 1): Promise<InputLine[]> {
  const first: InputLine[] = [];
  for await (const lines of readLines(input)) {
    if (first.push(...lines.filter(({ number }) => number >= from).slice(0, 3)) >= 3) break;
  }
  return first;
}

async function isAllJson(input: InputText): Promise<boolean> {
  for await (const lines of readLines(input)) {
    if (!lines.every(({ text }) => isJson(text))) return false;
  }
  return true;
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

async function* readPlainLines(input: InputText): InputRecords {
  for await (const lines of readLines(input))
    yield lines.map(({ number, text }) => ({ data: text, line: number, size: text.length }));
}
