import { describe } from "../check.js";

// Only text that matches this can contain a number beyond 2^53, or one that underflows to zero.
const MAYBE_INEXACT = /\d{16}|\d[eE][+-]?\d/;
const NUMBER_PARTS = /^-?(\d+)(?:\.(\d+))?([eE].*)?$/;

/**
 * `JSON.parse`, but a number that is too large to keep exactly, such as a 64-bit id, throws a
 * `RangeError` instead of being rounded. Text that is not JSON throws a `SyntaxError`.
 */
export function parseExactJson(text: string): unknown {
  const value: unknown = JSON.parse(text);
  if (!MAYBE_INEXACT.test(text)) return value;
  // Node 20 does not give a reviver the source text, so this loop scans for the number literals.
  const token = /"|-?\d[\d.eE+-]*/g;
  for (let match = token.exec(text); match; match = token.exec(text)) {
    const [literal] = match;
    if (literal === '"') {
      token.lastIndex = endOfString(text, token.lastIndex);
    } else if (!survivesParsing(literal)) {
      const excerpt = describe(literal).slice(1, -1);
      throw new RangeError(`the number ${excerpt} cannot be kept exactly; write it as a string`);
    }
  }
  return value;
}

/** The index after the closing quote of the string whose contents begin at `start`. */
function endOfString(text: string, start: number): number {
  let at = start;
  while (text[at] !== '"') at += text[at] === "\\" ? 2 : 1;
  return at + 1;
}

/**
 * Returns whether parsing keeps the value of `literal`. A fraction such as 0.1 is never exact, but
 * it passes, because whoever wrote it expects the nearest double.
 */
function survivesParsing(literal: string): boolean {
  const size = Math.abs(Number(literal));
  if (size > 0 && size <= Number.MAX_SAFE_INTEGER) return true;
  if (size === Infinity) return false;
  const parts: (string | undefined)[] = NUMBER_PARTS.exec(literal) ?? [];
  const [, whole = "", fraction = "", exponent] = parts;
  const digits = significantDigits(whole + fraction);
  if (size === 0) return digits === "";
  if (exponent !== undefined) {
    return digits.length <= 17 && mantissaDigits(size.toExponential(digits.length - 1)) === digits;
  }
  // The double must equal the literal exactly, and must also print with the same digits.
  return BigInt(size).toString() === whole && mantissaDigits(size.toExponential()) === digits;
}

function mantissaDigits(exponential: string): string {
  return significantDigits(exponential.split("e")[0].replace(".", ""));
}

function significantDigits(digits: string): string {
  let end = digits.length;
  while (digits[end - 1] === "0") end--;
  return digits.slice(0, end).replace(/^0+/, "");
}
