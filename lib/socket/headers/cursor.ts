import { SlotyardError } from "../../base/errors.js";

/** A set of bytes, as a table with a 1 for each member. */
export type ByteSet = Uint8Array;

/** The bytes whose Latin-1 character matches `pattern`. */
export function byteSet(pattern: RegExp): ByteSet {
  return new Uint8Array(256).map((_, byte) => Number(pattern.test(String.fromCharCode(byte))));
}

/** The error for input that is not `protocol`. */
export function malformedHeader(protocol: string, fault: string): SlotyardError {
  return new SlotyardError("ERR_PROTOCOL", `this is not a valid ${protocol}: ${fault}`);
}

/**
 * Walks the start of a message of which only a part may have arrived. A wrong byte throws at once.
 * Running out of bytes only sets `isShort`, and from then on every method does nothing, so a parser
 * reads straight through its grammar and looks at `isShort` before it trusts what it got.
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

  /** Passes `text`, in Latin-1. */
  expect(text: string): void {
    for (let i = 0; i < text.length; i++) {
      const byte = this.#next();
      if (byte === undefined) return;
      if (byte !== text.charCodeAt(i)) this.#throwExpected(JSON.stringify(text.slice(i)));
      this.#offset++;
    }
  }

  /** Passes and returns one byte, which must be `allowed`. */
  byte(name: string, allowed: (byte: number) => boolean = () => true): number {
    const byte = this.#next();
    if (byte === undefined) return 0;
    if (!allowed(byte)) this.#throwExpected(name);
    this.#offset++;
    return byte;
  }

  /** Passes and returns a run of at least `min` bytes from `set`, in Latin-1. */
  takeWhile(name: string, set: ByteSet, min = 1): string {
    const start = this.#offset;
    for (let byte = this.#next(); byte !== undefined && set[byte]; byte = this.#next()) {
      this.#offset++;
    }
    if (this.#isIncomplete) return "";
    if (this.#offset - start < min) this.#throwExpected(name);
    return this.#bytes.toString("latin1", start, this.#offset);
  }

  /** Passes and returns the next `size` bytes, or as many of them as have arrived. */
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
