// `JSON.parse` needs a whole document in memory. This file finds only where each element of an array
// begins and ends, and leaves the rest of the syntax to `JSON.parse`, one element at a time.

import { messageOf } from "../../../base/errors.js";
import { type InputText, MAX_RECORD_LENGTH, TOO_LONG, countLineEnds, lineError } from "../text.js";
import { parseJsonData } from "./json-lines.js";
import type { InputRecord, InputRecords } from "./record.js";

/** Reads each element of an array. A document that is no array is one record. */
export async function* readJsonArray(input: InputText): InputRecords {
  const splitter = new ArraySplitter(input.name);
  for await (const piece of input) yield splitter.push(piece);
  yield splitter.end();
}

class ArraySplitter {
  readonly #name: string;
  #place: "start" | "array" | "end" | "single value" = "start";
  /** The text since the last comma between elements, and the line on which that comma is. */
  #pending = "";
  #lineNumber = 1;
  #count = 0;
  #depth = 0;
  #isInString = false;
  #isEscaped = false;

  constructor(name: string) {
    this.#name = name;
  }

  push(piece: string): InputRecord[] {
    const records: InputRecord[] = [];
    let from = this.#place === "start" ? this.#begin(piece) : 0;
    for (let at; this.#place === "array" && (at = this.#findElementEnd(piece, from)) >= 0;) {
      const text = this.#pending + piece.slice(from, at);
      [this.#pending, from] = ["", at + 1];
      if (piece[at] === "]") this.#place = "end";
      if (this.#place === "array" || this.#count > 0 || text.trim())
        records.push(this.#parse(text));
      this.#lineNumber += countLineEnds(text);
    }
    const rest = piece.slice(from);
    this.#pending += rest;
    if (this.#place === "end" && rest.trim())
      throw this.#error(this.#pending, "more text follows the end of the array");
    if (this.#pending.length > MAX_RECORD_LENGTH) throw this.#error(this.#pending, TOO_LONG);
    return records;
  }

  end(): InputRecord[] {
    if (this.#place === "array")
      throw this.#error(this.#pending, "the array does not end; is the file cut off?");
    return this.#place === "single value" ? [this.#parse(this.#pending)] : [];
  }

  /** Looks for the document's first character, and returns the offset at which to go on. */
  #begin(piece: string): number {
    const first = piece.search(/\S/);
    if (first < 0) return 0;
    this.#place = piece[first] === "[" ? "array" : "single value";
    if (this.#place === "single value") return 0;
    this.#lineNumber += countLineEnds(this.#pending + piece.slice(0, first));
    this.#pending = "";
    return first + 1;
  }

  /** Returns the offset of the comma or bracket that ends the current element, or -1. */
  #findElementEnd(piece: string, from: number): number {
    for (let at = from; at < piece.length; at++) {
      const character = piece[at];
      if (this.#isEscaped) this.#isEscaped = false;
      else if (character === '"') this.#isInString = !this.#isInString;
      else if (this.#isInString) this.#isEscaped = character === "\\";
      else if (this.#depth <= 0 && (character === "," || character === "]")) return at;
      else if (character === "[" || character === "{") this.#depth++;
      else if (character === "]" || character === "}") this.#depth--;
    }
    return -1;
  }

  #parse(text: string): InputRecord {
    const trimmed = text.trim();
    this.#count++;
    if (trimmed === "") throw this.#error("", "a comma has no element before or after it");
    try {
      const data = parseJsonData(trimmed, "the value that begins on this line has a mistake");
      return { data, line: this.#firstLineOf(text), size: trimmed.length };
    } catch (error) {
      const which = this.#place === "single value" ? "" : `element ${this.#count}: `;
      throw this.#error(text, which + messageOf(error));
    }
  }

  #firstLineOf(text: string): number {
    return this.#lineNumber + countLineEnds(text.slice(0, Math.max(0, text.search(/\S/))));
  }

  #error(text: string, reason: string): Error {
    return lineError(this.#name, this.#firstLineOf(text), reason);
  }
}
