import { type InputText, MAX_RECORD_LENGTH, TOO_LONG, lineError } from "./text.js";

/** A trimmed line that is not blank. Line numbers start at 1. */
export interface InputLine {
  number: number;
  text: string;
}

/** Yields the lines of a text, several at a time. */
export async function* readLines(input: InputText): AsyncGenerator<InputLine[]> {
  let [partial, number] = ["", 0];
  const toLine = (line: string) => {
    // `trim` also drops a byte-order mark that `cat a b` has left in mid-file.
    const text = line.trim();
    number++;
    return text === "" ? [] : [{ number, text }];
  };
  for await (const piece of input) {
    const lines = piece.split("\n");
    lines[0] = partial + lines[0];
    if (lines[0].length > MAX_RECORD_LENGTH) throw lineError(input.name, number + 1, TOO_LONG);
    partial = lines.pop() ?? "";
    yield lines.flatMap(toLine);
  }
  yield toLine(partial);
}
