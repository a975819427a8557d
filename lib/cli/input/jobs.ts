import { isatty } from "node:tty";
import { messageOf } from "../../base/errors.js";
import { usageError } from "../exit.js";
import { type InputFlags, type PerJobOptions, readPerJobOptions } from "../flags/input.js";
import { printNote } from "../terminal/output.js";
import { ProgressBar } from "../terminal/progress-bar.js";
import { chooseReader } from "./formats/index.js";
import { parseJsonData } from "./formats/json-lines.js";
import type { InputRecord } from "./formats/record.js";
import { type InputSource, openSource } from "./source.js";
import { type ByteChunks, decodeText, lineError } from "./text.js";

/** One job from the input of `add` or `run`. */
export interface InputJob {
  data: unknown;
  options: PerJobOptions;
  /** The line on which the job begins. It is undefined if the job was given as an argument. */
  line: number | undefined;
  /** The length of the job's text. */
  size: number;
}

/** The jobs that `add` or `run` was given. Every one of them has been checked. */
export interface JobInput {
  readonly count: number;
  /** Whether the input is a single job from the command line, and not a file. */
  readonly isArgument: boolean;
  /** Yields the jobs in order, several at a time. */
  chunks(): AsyncIterable<InputJob[]> | Iterable<InputJob[]>;
}

/** Checks the whole input, and only then calls `use`. The input is closed when `use` settles. */
export async function withInput(
  json: string | undefined,
  flags: InputFlags,
  use: (input: JobInput) => Promise<void>,
): Promise<void> {
  if (json !== undefined) {
    if (flags.file !== undefined) throw usageError("give either JSON or --file, not both");
    if ((flags.format ?? flags.encoding ?? flags.delimiter ?? flags.headerLine) !== undefined)
      throw usageError("the flags that describe a file do not apply to JSON in an argument");
    const data = parseJsonArgument("the job's data", json);
    const job = {
      data,
      options: readArgumentOptions(flags, data),
      line: undefined,
      size: json.length,
    };
    return use({ count: 1, isArgument: true, chunks: () => [[job]] });
  }
  if (flags.file === undefined && isatty(0))
    throw usageError("give the job's data as JSON, or many jobs by --file or on standard input");
  const source = await openSource(flags.file ?? "-");
  try {
    await use(await checkSource(source, flags));
  } finally {
    await source.close();
  }
}

/** Parses an argument of the command line. `what` names it in an error. */
export function parseJsonArgument(what: string, json: string): unknown {
  // Node replaces invalid UTF-8 in an argument with U+FFFD before this code can see it.
  if (json.includes("\ufffd"))
    throw usageError(`${what} is not valid UTF-8; if U+FFFD is meant, write \\ufffd`);
  try {
    return parseJsonData(json.trim(), `text needs its double quotes, as in '"hello"'`);
  } catch (error) {
    throw usageError(`${what}: ${messageOf(error)}`);
  }
}

function readArgumentOptions(flags: InputFlags, data: unknown): PerJobOptions {
  try {
    return readPerJobOptions(flags, data);
  } catch (error) {
    throw usageError(`the job's data: ${messageOf(error)}`);
  }
}

async function checkSource(source: InputSource, flags: InputFlags): Promise<JobInput> {
  const { name } = source;
  const textOf = (bytes: () => ByteChunks) => decodeText(name, bytes, flags.encoding);
  const text = textOf(() => source.chunks());
  const reader = await chooseReader(text, flags);
  const toJob = ({ data, line, size }: InputRecord): InputJob => {
    try {
      return { data, options: readPerJobOptions(flags, data), line, size };
    } catch (error) {
      throw lineError(name, line, messageOf(error));
    }
  };
  async function* readJobs(from = text) {
    for await (const records of reader.read(from)) yield records.map(toJob);
  }
  if (reader.note) printNote(reader.note, flags.json);
  let count = 0;
  const bar = new ProgressBar(1, "checking");
  async function* bytesWithProgress() {
    for await (const chunk of source.chunks()) {
      bar.done += chunk.length / source.size;
      yield chunk;
    }
  }
  try {
    for await (const { length } of readJobs(textOf(bytesWithProgress))) count += length;
  } finally {
    bar.close();
  }
  for (const option of ["id", "key"] as const) {
    if (count <= 1 || flags[option] === undefined) continue;
    throw usageError(`one --${option} would make ${count} lines one job; use --${option}-field`);
  }
  return { count, isArgument: false, chunks: readJobs };
}
