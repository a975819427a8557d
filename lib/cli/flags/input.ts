import { type Command, InvalidArgumentError, Option } from "commander";
import { checkInteger, checkPriority, describe } from "../../base/check.js";
import type { AddOptions } from "../../client/index.js";
import { checkName } from "../../model/names.js";
import { isNumeral, parseCount } from "./values.js";

const INPUT_FORMATS = ["jsonl", "json", "csv", "tsv", "lines"] as const;
export type InputFormat = (typeof INPUT_FORMATS)[number];

/** The options that a `--…-field` flag can take from each job's data. */
export const PER_JOB_OPTIONS = ["priority", "id", "key", "name", "group"] as const;
type PerJobOption = (typeof PER_JOB_OPTIONS)[number];
export type PerJobOptions = Pick<AddOptions, PerJobOption>;

/** The flags that say where `add` and `run` find their jobs. */
export interface InputFlags extends PerJobOptions, Partial<Record<`${PerJobOption}Field`, string>> {
  file?: string;
  format?: InputFormat;
  encoding?: string;
  delimiter?: string;
  headerLine?: number;
  json?: boolean;
}

export function addInputFlags(command: Command): Command {
  command
    .argument("<queue>", "the queue's name")
    .argument("[json]", "one job's data; without it, jobs are read from standard input")
    .optionsGroup("Input:")
    .option("-f, --file <path>", 'a file of jobs; "-" is standard input')
    .addOption(
      new Option(
        "--format <format>",
        "JSON Lines, a JSON array, a table with a header, or a text on each line (default: by the file's extension, or else jsonl)",
      ).choices(INPUT_FORMATS),
    )
    .option("--encoding <name>", "such as windows-1252 (default: UTF-8 or UTF-16)", parseEncoding)
    .option(
      "--delimiter <text>",
      "what separates a table's cells (default: found in the header)",
      parseDelimiter,
    )
    .option(
      "--header-line <n>",
      "the line of a table's header; earlier lines are skipped",
      (text) => checkInteger("--header-line", parseCount(text), 1),
    );
  for (const name of PER_JOB_OPTIONS) {
    const help = `take each job's ${name} from this field of its data`;
    command.addOption(new Option(`--${name}-field <name>`, help).conflicts(name));
  }
  return command;
}

/** Takes each option from the job's data if a `--…-field` flag names a field, or else from its flag. */
export function readPerJobOptions(flags: InputFlags, data: unknown): PerJobOptions {
  const { priorityField, idField, keyField, nameField, groupField } = flags;
  return {
    priority: priorityField === undefined ? flags.priority : readPriorityField(data, priorityField),
    id: idField === undefined ? flags.id : readNameField(data, idField),
    key: keyField === undefined ? flags.key : readNameField(data, keyField),
    name: nameField === undefined ? flags.name : readNameField(data, nameField),
    group: groupField === undefined ? flags.group : readNameField(data, groupField),
  };
}

function parseEncoding(text: string): string {
  try {
    return new TextDecoder(text).encoding;
  } catch {
    throw new InvalidArgumentError("It must be an encoding such as utf-8 or windows-1252.");
  }
}

function parseDelimiter(text: string): string {
  if (/^[^"\r\n]+$/.test(text)) return text === "tab" || text === "\\t" ? "\t" : text;
  throw new InvalidArgumentError('It must be a character such as ";", or the word tab.');
}

function readPriorityField(data: unknown, field: string): number {
  const value = requireField(data, field);
  // Every cell of a table is text.
  const isNumber = typeof value === "string" && isNumeral(value.trim());
  return checkPriority(isNumber ? Number(value) : value, `the field "${field}"`);
}

function readNameField(data: unknown, field: string): string {
  const value = requireField(data, field);
  return checkName(`the field "${field}"`, typeof value === "number" ? String(value) : value);
}

function requireField(data: unknown, field: string): unknown {
  const fields = typeof data === "object" && data !== null ? data : {};
  if (Object.hasOwn(fields, field)) return Reflect.get(fields, field);
  const similar = Object.keys(fields).find((key) => key.toLowerCase() === field.toLowerCase());
  throw new TypeError(`it has no field "${field}"${similar ? `, only ${describe(similar)}` : ""}`);
}
