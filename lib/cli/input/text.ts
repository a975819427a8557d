// This file turns the bytes of every input into text.

import { type CommandError, usageError } from "../exit.js";

export type ByteChunks = AsyncIterable<Buffer> | Iterable<Buffer>;

/** Decoded text in pieces, which can be read more than once. Its line ends are all LF. */
export interface InputText extends AsyncIterable<string> {
  /** What error messages call the input. */
  readonly name: string;
}

/** The greatest length of one line, row or array element. */
export const MAX_RECORD_LENGTH = 128 * 1024 * 1024;
export const TOO_LONG = "it is longer than 128 MiB";
const SNIFFED_BYTES = 4;

/** Returns the error for a bad line in the input called `name`. */
export function lineError(name: string, number: number, reason: string): CommandError {
  return usageError(`${name}, line ${number}: ${reason}`);
}

export function countLineEnds(text: string): number {
  let count = 0;
  for (let at = -1; (at = text.indexOf("\n", at + 1)) >= 0;) count++;
  return count;
}

/** Without `encoding`, the bytes must be UTF-8 or UTF-16. Lines may end in LF, CRLF or CR. */
export function decodeText(name: string, chunks: () => ByteChunks, encoding?: string): InputText {
  async function* pieces() {
    let decoder: StrictDecoder | undefined;
    let start = Buffer.alloc(0);
    for await (const chunk of chunks()) {
      if (decoder) {
        yield decoder.decode(chunk, false);
      } else if ((start = Buffer.concat([start, chunk])).length >= SNIFFED_BYTES) {
        decoder = new StrictDecoder(name, encoding ?? detectEncoding(name, start));
        yield decoder.decode(start, false);
      }
    }
    yield decoder
      ? decoder.decode(Buffer.alloc(0), true)
      : new StrictDecoder(name, encoding ?? detectEncoding(name, start)).decode(start, true);
  }
  return { name, [Symbol.asyncIterator]: pieces };
}

/** Goes by the byte-order mark, or else by the zero byte of a first character that is ASCII. */
function detectEncoding(name: string, bytes: Buffer): string {
  const start = bytes.toString("hex", 0, SNIFFED_BYTES);
  if (/^(fffe0000|0000feff|(?!00)..000000|000000(?!00)..)/.test(start))
    throw usageError(`${name} is in UTF-32; save it as UTF-8`);
  if (start.startsWith("1f8b")) throw usageError(`${name} is gzipped; unpack it first`);
  if (start === "504b0304" || start === "d0cf11e0")
    throw usageError(`${name} is a workbook or an archive; save it as CSV, or unpack it`);
  if (/^(feff|00)/.test(start)) return "utf-16be";
  return /^(fffe|..00)/.test(start) ? "utf-16le" : "utf-8";
}

class StrictDecoder {
  readonly #name: string;
  readonly #strict: TextDecoder;
  /** The strict decoder does not say where it failed, so this one shows the place. */
  readonly #lenient: TextDecoder;
  /** A last character whose meaning depends on what follows it. */
  #heldBack = "";
  #lineNumber = 1;

  constructor(name: string, encoding: string) {
    this.#name = name;
    this.#strict = new TextDecoder(encoding, { fatal: true });
    this.#lenient = new TextDecoder(encoding);
  }

  decode(bytes: Buffer, isLast: boolean): string {
    // Without `stream`, some versions of Node decode windows-1252 as Latin-1.
    const run = (decoder: TextDecoder) =>
      decoder.decode(bytes, { stream: true }) + (isLast ? decoder.decode() : "");
    const raw = this.#heldBack + run(this.#lenient);
    // Windows's `copy` ends a file with Ctrl-Z.
    const isHeld = raw.endsWith("\x1a") || (!isLast && raw.endsWith("\r"));
    this.#heldBack = isHeld ? raw.slice(-1) : "";
    const text = (isHeld ? raw.slice(0, -1) : raw).replace(/\r\n?/g, "\n");
    try {
      run(this.#strict);
    } catch {
      const line = this.#lineNumber + countLineEnds(text.split("\ufffd", 1)[0]);
      const encoding = this.#strict.encoding.toUpperCase();
      throw lineError(this.#name, line, `it is not valid ${encoding}; save the file as UTF-8`);
    }
    this.#lineNumber += countLineEnds(text);
    return text;
  }
}
