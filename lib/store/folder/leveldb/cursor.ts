/**
 * Reads LevelDB's fields from bytes that may be damaged. A read past the end does not throw, since
 * a search through damaged bytes makes millions of them. It makes `isValid` false.
 */
export class Cursor {
  readonly #bytes: Buffer;
  readonly #end: number;
  at: number;

  constructor(bytes: Buffer, at = 0, end = bytes.length) {
    this.#bytes = bytes;
    this.at = at;
    this.#end = Math.min(end, bytes.length);
  }

  get isValid(): boolean {
    return this.at <= this.#end;
  }

  get hasMore(): boolean {
    return this.at < this.#end;
  }

  varint(): number {
    for (let value = 0, scale = 1; this.hasMore && scale < 2 ** 64; scale *= 128) {
      const byte = this.#bytes[this.at++];
      value += (byte & 127) * scale;
      if (byte < 128) return value;
    }
    this.at = Infinity;
    return 0;
  }

  /** Returns a view of the next bytes. By default, a varint before them gives their length. */
  bytes(length = this.varint()): Buffer {
    const start = this.at;
    this.at += length;
    return this.#bytes.subarray(start, this.isValid ? this.at : start);
  }

  /** Reads like {@link bytes}, and returns a string with one character for each byte. */
  binary(length = this.varint()): string {
    const start = this.at;
    this.at += length;
    return this.isValid ? this.#bytes.toString("latin1", start, this.at) : "";
  }
}

export function encodeVarints(...values: number[]): Buffer {
  const bytes: number[] = [];
  for (let value of values) {
    for (; value >= 128; value = Math.floor(value / 128)) bytes.push((value % 128) | 128);
    bytes.push(value);
  }
  return Buffer.from(bytes);
}
