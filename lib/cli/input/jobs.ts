import { isatty } from "node:tty";
import { MAX_DEPTH } from "../../base/json/max-depth.js";
import { messageOf } from "../../base/errors.js";
import { parseExactJson } from "../../base/json/exact-json.js";
import { usageError } from "../exit.js";
import { type JobFlags, type PerJobOptions, readPerJobOptions } from "../flags/job.js";
import { type InputLine, lineError, readLines } from "./lines.js";
import { type InputSource, openSource } from "./source.js";

/** One job from the input of `add` or `run`. */
export interface InputJob extends PerJobOptions {
  data: unknown;
  /** The job's line number. It is undefined if the job was given as an argument. */
  line: number | undefined;
  /** The length of the job's JSON text. */
  size: number;
}

/** The jobs that `add` or `run` was given. Every one of them has been checked. */
export interface JobInput {
  readonly count: number;
  /** Whether the input is a single job from the command line, and not JSON Lines. */
  readonly isArgument: boolean;
  /** Yields the jobs in order, several at a time. */
  chunks(): AsyncIterable<InputJob[]> | Iterable<InputJob[]>;
}

/** Checks the whole input, and only then calls `use`. The input is closed when `use` settles. */
export async function withInput(
  json: string | undefined,
  flags: JobFlags,
  use: (input: JobInput) => Promise<void>,
): Promise<void> {
  if (json !== undefined) {
    if (flags.file !== undefined) throw usageError("give either JSON or --file, not both");
    const job = parseArgument(json, flags);
    return use({ count: 1, isArgument: true, chunks: () => [[job]] });
  }
  if (flags.file === undefined && isatty(0)) {
    throw usageError("give the job's data as JSON, or JSON Lines by --file or on standard input");
  }
  const source = await openSource(flags.file ?? "-");
  try {
    const chunks = () => parseLines(source, flags);
    let count = 0;
    for await (const { length } of chunks()) count += length;
    for (const name of ["id", "key"] as const) {
      if (count <= 1 || flags[name] === undefined) continue;
      throw usageError(`one --${name} would make ${count} lines one job; use --${name}-field`);
    }
    await use({ count, isArgument: false, chunks });
  } finally {
    await source.close();
  }
}

function parseArgument(json: string, flags: JobFlags): InputJob {
  // Node replaces invalid UTF-8 in an argument with U+FFFD before this code can see it.
  if (json.includes("\ufffd")) {
    throw usageError("the job's data is not valid UTF-8; if U+FFFD is meant, write \\ufffd");
  }
  try {
    return parseJob(json.trim(), undefined, flags);
  } catch (error) {
    const advice = `text needs its double quotes, as in '"hello"'`;
    throw usageError(`the job's data: ${explainParseError(error, advice)}`);
  }
}

async function* parseLines(source: InputSource, flags: JobFlags): AsyncGenerator<InputJob[]> {
  const parse = ({ number, text }: InputLine) => {
    try {
      return parseJob(text, number, flags);
    } catch (error) {
      const advice = /[[{,]$/.test(text)
        ? "a value cannot span lines, and jq -c '.[]' turns an array into lines"
        : "each line must be one whole value";
      throw lineError(source.name, number, explainParseError(error, advice));
    }
  };
  for await (const lines of readLines(source.name, source.chunks())) yield lines.map(parse);
}

function parseJob(text: string, line: number | undefined, flags: JobFlags): InputJob {
  const data = parseExactJson(text);
  if (text.length > 2 * MAX_DEPTH && isDeeperThan(MAX_DEPTH, data)) {
    throw new RangeError(`it is nested more than ${MAX_DEPTH} deep`);
  }
  return { data, line, size: text.length, ...readPerJobOptions(flags, data) };
}

function isDeeperThan(depth: number, value: unknown): boolean {
  if (typeof value !== "object" || value === null) return false;
  return depth === 0 || Object.values(value).some((each) => isDeeperThan(depth - 1, each));
}

function explainParseError(error: unknown, advice: string): string {
  const message = messageOf(error);
  return error instanceof SyntaxError ? `it is not JSON (${message}); ${advice}` : message;
}
