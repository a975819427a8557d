import { messageOf } from "../../../base/errors.js";
import { parseExactJson } from "../../../base/json/exact-json.js";
import { MAX_DEPTH } from "../../../base/json/max-depth.js";
import { type InputLine, readLines } from "../lines.js";
import { type InputText, lineError } from "../text.js";
import type { InputRecords } from "./record.js";

/** Reads one JSON value from each line. */
export async function* readJsonLines(input: InputText): InputRecords {
  const parse = ({ number: line, text }: InputLine) => {
    const advice = /[[{,]$/.test(text)
      ? "a value cannot span lines, unless you give --format json"
      : "each line must be one whole value, unless you give another --format";
    try {
      return { data: parseJsonData(text, advice), line, size: text.length };
    } catch (error) {
      throw lineError(input.name, line, messageOf(error));
    }
  };
  for await (const lines of readLines(input)) yield lines.map(parse);
}

/** Parses one job's data. `advice` ends the message if the text is not JSON. */
export function parseJsonData(text: string, advice: string): unknown {
  let data;
  try {
    data = parseExactJson(text);
  } catch (cause) {
    if (!(cause instanceof SyntaxError)) throw cause;
    throw new SyntaxError(`it is not JSON (${cause.message}); ${advice}`, { cause });
  }
  if (text.length > 2 * MAX_DEPTH && isDeeperThan(MAX_DEPTH, data))
    throw new RangeError(`it is nested more than ${MAX_DEPTH} deep`);
  return data;
}

function isDeeperThan(depth: number, value: unknown): boolean {
  if (typeof value !== "object" || value === null) return false;
  return depth === 0 || Object.values(value).some((each) => isDeeperThan(depth - 1, each));
}
