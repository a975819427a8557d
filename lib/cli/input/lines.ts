// This file turns the bytes of every input into lines. It splits the code units into lines before
// it decodes them, so that an error can name the line that holds an invalid byte.

import { isUtf8 } from "node:buffer";
import { type CommandError, usageError } from "../exit.js";

export type ByteChunks = AsyncIterable<Buffer> | Iterable<Buffer>;

/** A trimmed line that is not blank. Line numbers start at 1. */
export interface InputLine {
  number: number;
  text: string;
}

type Encoding = "UTF-8" | "UTF-16LE" | "UTF-16BE";

const MAX_LINE_LENGTH = 128 * 1024 * 1024;
const SNIFFED_BYTES = 4;

/** Yields the lines of UTF-8 or UTF-16 text, several at a time. Lines end in LF, CRLF or CR. */
export async function* readLines(name: string, chunks: ByteChunks): AsyncGenerator<InputLine[]> {
  const reader = new LineReader(name);
  for await (const chunk of chunks) yield reader.read(chunk);
  yield reader.end();
}

/** Returns the error for a bad line in the input called `name`. */
export function lineError(name: string, number: number, reason: string): CommandError {
  return usageError(`${name}, line ${number}: ${reason}`);
}

class LineReader {
  readonly #name: string;
  #encoding: Encoding | undefined;
  /**
   * The bytes that wait for the next chunk: too few to detect the encoding, or half a code unit.
   */
  #spareBytes: Buffer = Buffer.alloc(0);
  /** The code units of the current line, whose end has not been read yet. */
  #partialLine = "";
  #endedInCarriageReturn = false;
  #lineNumber = 1;

  constructor(name: string) {
    this.#name = name;
  }

  read(chunk: Buffer, isLast = false): InputLine[] {
    let units = this.#toCodeUnits(Buffer.concat([this.#spareBytes, chunk]), isLast);
    if (units === "") return [];
    if (this.#endedInCarriageReturn && units.startsWith("\n")) units = units.slice(1);
    this.#endedInCarriageReturn = units.endsWith("\r");
    const pieces = units.split(/\r\n?|\n/);
    pieces[0] = this.#partialLine + pieces[0];
    if (pieces[0].length > MAX_LINE_LENGTH) throw this.#error("it is longer than 128 MiB");
    this.#partialLine = pieces.pop() ?? "";
    return pieces.flatMap((piece) => this.#toLine(piece));
  }

  end(): InputLine[] {
    const lines = this.read(Buffer.alloc(0), true);
    if (this.#spareBytes.length > 0) throw this.#error("it ends in half a UTF-16 character");
    // Windows's `copy` ends a file with Ctrl-Z.
    const last = this.#partialLine.endsWith("\x1a")
      ? this.#partialLine.slice(0, -1)
      : this.#partialLine;
    return [...lines, ...this.#toLine(last)];
  }

  /**
   * Returns the whole code units in `bytes`, and may modify `bytes` in place. For UTF-8, each
   * character of the result stands for one byte.
   */
  #toCodeUnits(bytes: Buffer, isLast: boolean): string {
    if (bytes.length >= SNIFFED_BYTES || isLast) this.#encoding ??= this.#detectEncoding(bytes);
    const unitSize = this.#encoding === "UTF-8" ? 1 : 2;
    const wholeUnits = bytes.subarray(
      0,
      this.#encoding ? bytes.length - (bytes.length % unitSize) : 0,
    );
    this.#spareBytes = bytes.subarray(wholeUnits.length);
    if (this.#encoding === "UTF-16BE") wholeUnits.swap16();
    return wholeUnits.toString(unitSize === 1 ? "latin1" : "utf16le");
  }

  /**
   * Detects the encoding from the byte-order mark. Without a mark, the position of the zero bytes
   * shows the encoding, because JSON starts with an ASCII character.
   */
  #detectEncoding(bytes: Buffer): Encoding {
    const start = bytes.toString("hex", 0, SNIFFED_BYTES);
    if (/^(fffe0000|0000feff|(?!00)..000000|000000(?!00)..)/.test(start)) {
      throw usageError(`${this.#name} is in UTF-32; save it as UTF-8`);
    }
    if (start.startsWith("1f8b")) throw usageError(`${this.#name} is gzipped; unpack it first`);
    if (/^(feff|00)/.test(start)) return "UTF-16BE";
    return /^(fffe|..00)/.test(start) ? "UTF-16LE" : "UTF-8";
  }

  #toLine(units: string): InputLine[] {
    // `trim` also drops a byte-order mark, including any that `cat a b` leaves in mid-file.
    const text = this.#decode(units).trim();
    const number = this.#lineNumber++;
    return text === "" ? [] : [{ number, text }];
  }

  #decode(units: string): string {
    if (this.#encoding !== "UTF-8") {
      if (/\p{Surrogate}/u.test(units)) throw this.#error("it is not valid UTF-16");
      return units;
    }
    if (!/[\x80-\xff]/.test(units)) return units;
    const bytes = Buffer.from(units, "latin1");
    if (!isUtf8(bytes)) throw this.#error("it is not valid UTF-8; save the file as UTF-8");
    return bytes.toString();
  }

  #error(reason: string): CommandError {
    return lineError(this.#name, this.#lineNumber, reason);
  }
}
