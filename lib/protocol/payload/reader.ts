import { SlotyardError } from "../../base/errors.js";
import { readUtf8 } from "../../base/binary/bytes.js";
import { Format } from "./format.js";
import { readKey } from "./key-cache.js";

const floatReadView = new DataView(new ArrayBuffer(8));

/** Returns the `ERR_PROTOCOL` error for bytes that are not a valid payload. */
export function malformedPayload(reason: string, cause?: unknown): SlotyardError {
  return new SlotyardError("ERR_PROTOCOL", `malformed payload: ${reason}`, { cause });
}

/** Reads MessagePack's numbers, strings and headers, and throws rather than read past the end. */
export class PayloadReader {
  readonly #bytes: Uint8Array;
  #position = 0;

  constructor(bytes: Uint8Array) {
    this.#bytes = bytes;
  }

  get remaining(): number {
    return this.#bytes.length - this.#position;
  }

  uint8(): number {
    return this.#bytes[this.#advance(1)];
  }

  uint16(): number {
    const at = this.#advance(2);
    return (this.#bytes[at] << 8) | this.#bytes[at + 1];
  }

  int32(): number {
    const bytes = this.#bytes;
    const at = this.#advance(4);
    return (bytes[at] << 24) | (bytes[at + 1] << 16) | (bytes[at + 2] << 8) | bytes[at + 3];
  }

  uint32(): number {
    return this.int32() >>> 0;
  }

  /** Reads a 64-bit integer, as a number if it is a safe integer and otherwise as a BigInt. */
  integer64(signed: boolean): number | bigint {
    const high = signed ? this.int32() : this.uint32();
    const low = this.uint32();
    const value = high * 2 ** 32 + low;
    return Number.isSafeInteger(value) ? value : (BigInt(high) << 32n) + BigInt(low);
  }

  float32(): number {
    floatReadView.setInt32(0, this.int32());
    return floatReadView.getFloat32(0);
  }

  float64(): number {
    floatReadView.setInt32(0, this.int32());
    floatReadView.setInt32(4, this.int32());
    return floatReadView.getFloat64(0);
  }

  /** Reads an unsigned integer of 1, 2 or 4 bytes, for a `widthCode` of 0, 1 or 2. */
  uintOfWidth(widthCode: number): number {
    return widthCode === 0 ? this.uint8() : widthCode === 1 ? this.uint16() : this.uint32();
  }

  /** Returns the next `size` bytes without copying them. The caller must not keep the view. */
  view(size: number): Uint8Array {
    const start = this.#advance(size);
    return this.#bytes.subarray(start, start + size);
  }

  string(size: number): string {
    const start = this.#advance(size);
    return readUtf8(this.#bytes, start, start + size);
  }

  /** Reads a property name of under 32 bytes, through the key cache. */
  key(size: number): string {
    const start = this.#advance(size);
    return readKey(this.#bytes, start, size);
  }

  /** Reads an array's header, and returns the number of items. Throws if no array comes next. */
  arrayHeader(): number {
    return this.#containerHeader(Format.fixArray, Format.array16, "an array");
  }

  /** Reads a map's header, and returns the number of entries. Throws if no map comes next. */
  mapHeader(): number {
    return this.#containerHeader(Format.fixMap, Format.map16, "a map");
  }

  /** Throws unless at least `size` bytes remain. */
  checkRemaining(size: number): void {
    if (size > this.remaining) throw malformedPayload("it ends in the middle of a value");
  }

  #containerHeader(fixFormat: number, format16: number, expected: string): number {
    const format = this.uint8();
    if ((format & 0xf0) === fixFormat) return format & 0x0f;
    if (format === format16) return this.uint16();
    if (format === format16 + 1) return this.uint32();
    throw malformedPayload(`an extension lacks ${expected}`);
  }

  #advance(size: number): number {
    this.checkRemaining(size);
    const start = this.#position;
    this.#position = start + size;
    return start;
  }
}
