import { malformedHeader } from "./cursor.js";

/**
 * Reads the big-endian fields of a structure that has arrived in full. Unlike `HeaderCursor`, this
 * class throws if it runs out of bytes.
 */
export class HeaderFields {
  readonly #protocol: string;
  #rest: Buffer;

  constructor(protocol: string, bytes: Buffer) {
    this.#protocol = protocol;
    this.#rest = bytes;
  }

  get isEmpty(): boolean {
    return this.#rest.length === 0;
  }

  take(name: string, size: number): Buffer {
    if (size > this.#rest.length) throw malformedHeader(this.#protocol, `${name} is cut short`);
    const bytes = this.#rest.subarray(0, size);
    this.#rest = this.#rest.subarray(size);
    return bytes;
  }

  number(name: string, size: number): number {
    return this.take(name, size).readUIntBE(0, size);
  }

  /** Reads a field that is preceded by its length. The length takes `lengthSize` bytes. */
  lengthPrefixed(name: string, lengthSize: number): Buffer {
    return this.take(name, this.number(name, lengthSize));
  }

  /** Reads a length-prefixed field, and returns a reader for the fields inside it. */
  nested(name: string, lengthSize: number): HeaderFields {
    return new HeaderFields(this.#protocol, this.lengthPrefixed(name, lengthSize));
  }
}
