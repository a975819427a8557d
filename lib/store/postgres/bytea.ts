// Bytes go to the server in PostgreSQL's binary form, and come back as hexadecimal text.

const BYTEA_TYPE = 17;
const ARRAY_HEADER_BYTES = 20;
const LENGTH_BYTES = 4;
const NULL_LENGTH = -1;

export function fromHex(hex: string | null): Buffer {
  return Buffer.from(hex ?? "", "hex");
}

/**
 * Builds a `bytea[]` parameter. `pg` would send an array as text, which is twice as large, and several
 * times slower to write and to parse.
 */
export class ByteaArray {
  #buffer = Buffer.allocUnsafe(1024);
  #end = ARRAY_HEADER_BYTES;
  #count = 0;

  static of(elements: Iterable<Uint8Array>): Buffer {
    const array = new ByteaArray();
    for (const element of elements) array.add(element);
    return array.finish();
  }

  get count(): number {
    return this.#count;
  }

  get size(): number {
    return this.#end;
  }

  addNull(): void {
    this.#begin(0);
    this.#end = this.#buffer.writeInt32BE(NULL_LENGTH, this.#end);
  }

  /** Adds `bytes`, followed by `checksum` in four little-endian bytes if that is given. */
  add(bytes: Uint8Array, checksum?: number): void {
    const start = this.#begin(bytes.length + LENGTH_BYTES);
    const end = start + bytes.length;
    this.#buffer.set(bytes, start);
    this.#close(checksum === undefined ? end : this.#buffer.writeUInt32LE(checksum, end));
  }

  addText(text: string): void {
    const start = this.#begin(3 * text.length);
    this.#close(start + this.#buffer.write(text, start));
  }

  finish(): Buffer {
    // The header has the number of dimensions, a flag for nulls, the type, a length and a first index.
    const header = [1, 1, BYTEA_TYPE, this.#count, 1];
    header.forEach((value, i) => this.#buffer.writeInt32BE(value, i * LENGTH_BYTES));
    return this.#buffer.subarray(0, this.#end);
  }

  /** Makes room for an element, and returns the offset of its contents. */
  #begin(maxBytes: number): number {
    const start = this.#end + LENGTH_BYTES;
    if (start + maxBytes > this.#buffer.length) {
      const larger = Buffer.allocUnsafe(Math.max(start + maxBytes, 2 * this.#buffer.length));
      this.#buffer.copy(larger, 0, 0, this.#end);
      this.#buffer = larger;
    }
    this.#count++;
    return start;
  }

  #close(end: number): void {
    this.#buffer.writeInt32BE(end - this.#end - LENGTH_BYTES, this.#end);
    this.#end = end;
  }
}
