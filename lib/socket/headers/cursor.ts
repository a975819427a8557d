import { SlotyardError } from "../../base/errors.js";

/** A set of bytes, as a table with a 1 for each member. */
export type ByteSet = Uint8Array;

/** Returns the set of bytes whose Latin-1 character matches `pattern`. */
export function byteSet(pattern: RegExp): ByteSet {
  return new Uint8Array(256).map((_, byte) => Number(pattern.test(String.fromCharCode(byte))));
}

/** Returns the `ERR_PROTOCOL` error for input that is not a valid `protocol`. */
export function malformedHeader(protocol: string, fault: string): SlotyardError {
  return new SlotyardError("ERR_PROTOCOL", `this is not a valid ${protocol}: ${fault}`);
}

/**
 * Reads the start of a message that may have arrived only in part. An unexpected byte throws at
 * once. Running out of bytes does not throw: `isIncomplete()` becomes true, and later calls read
 * nothing. A parser can therefore run through its whole grammar, but must check `isIncomplete()`
 * before it trusts the results.
 */
export class HeaderCursor {
  readonly #protocol: string;
  readonly #bytes: Buffer;
  #offset = 0;
  #isIncomplete = false;

  constructor(protocol: string, bytes: Buffer) {
    this.#protocol = protocol;
    this.#bytes = bytes;
  }

  get offset(): number {
    return this.#offset;
  }

  isIncomplete(): boolean {
    return this.#isIncomplete;
  }

  /** Whether the next byte has arrived and is the first of `text`. */
  nextByteStarts(text: string): boolean {
    return this.#next() === text.charCodeAt(0);
  }

  /** Advances past `text`, compared as Latin-1. Throws at the first byte that differs. */
  expect(text: string): void {
    for (let i = 0; i < text.length; i++) {
      const byte = this.#next();
      if (byte === undefined) return;
      if (byte !== text.charCodeAt(i)) this.#throwExpected(JSON.stringify(text.slice(i)));
      this.#offset++;
    }
  }

  /** Reads one byte, and throws unless `allowed` accepts it. `name` goes in the error message. */
  byte(name: string, allowed: (byte: number) => boolean = () => true): number {
    const byte = this.#next();
    if (byte === undefined) return 0;
    if (!allowed(byte)) this.#throwExpected(name);
    this.#offset++;
    return byte;
  }

  /** Reads a run of at least `min` bytes from `set`, and returns the run as Latin-1 text. */
  takeWhile(name: string, set: ByteSet, min = 1): string {
    const start = this.#offset;
    for (let byte = this.#next(); byte !== undefined && set[byte]; byte = this.#next()) {
      this.#offset++;
    }
    if (this.#isIncomplete) return "";
    if (this.#offset - start < min) this.#throwExpected(name);
    return this.#bytes.toString("latin1", start, this.#offset);
  }

  /** Reads the next `size` bytes, or as many of them as have arrived. */
  take(size: number): Buffer {
    const bytes = this.#bytes.subarray(this.#offset, this.#offset + size);
    this.#offset += bytes.length;
    this.#isIncomplete ||= bytes.length < size;
    return bytes;
  }

  #next(): number | undefined {
    if (this.#offset < this.#bytes.length) return this.#bytes[this.#offset];
    this.#isIncomplete = true;
    return undefined;
  }

  #throwExpected(wanted: string): never {
    const got = this.#bytes.toString("hex", this.#offset, this.#offset + 1);
    throw malformedHeader(
      this.#protocol,
      `expected ${wanted} at byte ${this.#offset}, got 0x${got}`,
    );
  }
}
