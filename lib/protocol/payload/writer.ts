import { SlotyardError } from "../../base/errors.js";
import { allocate, utf8Bound, writeUtf8 } from "../../base/binary/bytes.js";
import { Format } from "./format.js";

const SLAB_SIZE = 64 * 1024;
const MAX_SHARED_SLAB_SIZE = 4 * SLAB_SIZE;
/** The maximum size in bytes of a header or a number. */
const MAX_HEADER_SIZE = 9;
/** Up to this length, a loop in JavaScript copies a string faster than a call into the runtime. */
const MAX_SHORT_STRING = 31;

const floatWriteView = new DataView(new ArrayBuffer(8));

/**
 * Writes MessagePack's formats. Payloads are written one after another into a shared buffer, the
 * slab, and returned as views of it, which saves an allocation and a copy for each. Bytes that have
 * been returned are never overwritten.
 */
export class PayloadWriter {
  #slab = allocate(0);
  /** Caches `#slab.buffer`, since that getter is a call into the runtime. */
  #memory = this.#slab.buffer;
  #start = 0;
  #position = 0;
  #maxBytes = 0;

  /** Starts a payload, and discards any unfinished one. */
  begin(maxBytes: number): void {
    this.#position = this.#start;
    this.#maxBytes = maxBytes;
  }

  /** Returns a view of the bytes written since {@link begin}. */
  finish(): Uint8Array {
    const length = this.#position - this.#start;
    this.#checkSize(length);
    const bytes = new Uint8Array(this.#memory, this.#start, length);
    this.#start = this.#position;
    // A slab that grew for one large payload is dropped, so that it is freed with that payload.
    if (this.#slab.length > MAX_SHARED_SLAB_SIZE) this.#moveTo(allocate(0));
    return bytes;
  }

  byte(value: number): void {
    this.#reserve(1);
    this.#slab[this.#position++] = value;
  }

  /** Writes four bytes, big-endian, with no format byte. */
  uint32(value: number): void {
    this.#reserve(4);
    this.#setUint32(this.#position, value);
    this.#position += 4;
  }

  raw(bytes: Uint8Array): void {
    this.#checkSize(bytes.length);
    this.#reserve(bytes.length);
    this.#slab.set(bytes, this.#position);
    this.#position += bytes.length;
  }

  number(value: number): void {
    if (value >>> 0 === value && !Object.is(value, -0)) {
      if (value < 0x80) this.byte(value);
      else this.#sizedHeader(Format.uint8, value);
    } else if (value < 0 && (value | 0) === value) {
      if (value >= -0x20) this.byte(value);
      else if (value >= -0x80) this.#header8(Format.int8, value);
      else if (value >= -0x8000) this.#header16(Format.int16, value);
      else this.#header32(Format.int32, value);
    } else {
      floatWriteView.setFloat64(0, value);
      this.#header32(Format.float64, floatWriteView.getInt32(0));
      this.uint32(floatWriteView.getInt32(4));
    }
  }

  /** Writes nothing and returns false if `text` has half a surrogate pair. */
  string(text: string): boolean {
    if (text.length <= MAX_SHORT_STRING && this.#shortAscii(text)) return true;
    if (!text.isWellFormed()) return false;
    this.#checkSize(text.length);
    this.#reserve(MAX_HEADER_SIZE + utf8Bound(text));

    // The header's size depends on the text's size in UTF-8. The text is written where it would go
    // if it were ASCII, and is moved if the header turns out to be larger.
    const guess = this.#position + sizedHeaderLength(text.length);
    const size = writeUtf8(text, this.#slab, guess);
    const actual = this.#position + sizedHeaderLength(size);
    if (actual !== guess) this.#slab.copyWithin(actual, guess, guess + size);
    this.#sizedHeader(Format.str8, size);
    this.#position += size;
    return true;
  }

  binary(bytes: Uint8Array): void {
    this.#sizedHeader(Format.bin8, bytes.length);
    this.raw(bytes);
  }

  arrayHeader(count: number): void {
    this.#containerHeader(Format.fixArray, Format.array16, count);
  }

  mapHeader(count: number): void {
    this.#containerHeader(Format.fixMap, Format.map16, count);
  }

  /** Writes the header of an extension whose body has `size` bytes. */
  extensionHeader(type: number, size: number): void {
    const power = 31 - Math.clz32(size);
    if (size <= 16 && size === 1 << power) this.byte(Format.fixExt1 + power);
    else this.#sizedHeader(Format.ext8, size);
    this.byte(type);
  }

  /** Writes an extension whose body is written by `writeBody`, and then fills in its size. */
  extension(type: number, writeBody: () => void): void {
    this.#header32(Format.ext32, 0);
    this.byte(type);
    // The offset is relative to the payload's start, since `writeBody` may move it to a new slab.
    const offset = this.#position - this.#start;
    writeBody();
    const body = this.#start + offset;
    this.#setUint32(body - 5, this.#position - body);
  }

  #shortAscii(text: string): boolean {
    const { length } = text;
    this.#reserve(1 + length);
    const slab = this.#slab;
    let position = this.#position;
    slab[position++] = Format.fixStr + length;
    for (let i = 0; i < length; i++) {
      const code = text.charCodeAt(i);
      if (code >= 0x80) return false;
      slab[position++] = code;
    }
    this.#position = position;
    return true;
  }

  /** Picks among a format's 8-, 16- and 32-bit forms, whose first bytes are consecutive. */
  #sizedHeader(format8: number, value: number): void {
    if (value < 0x100) this.#header8(format8, value);
    else if (value < 0x10000) this.#header16(format8 + 1, value);
    else this.#header32(format8 + 2, value);
  }

  #containerHeader(fixFormat: number, format16: number, count: number): void {
    this.#checkSize(count);
    if (count < 16) this.byte(fixFormat + count);
    else if (count < 0x10000) this.#header16(format16, count);
    else this.#header32(format16 + 1, count);
  }

  #header8(format: number, value: number): void {
    this.#reserve(2);
    this.#slab[this.#position++] = format;
    this.#slab[this.#position++] = value;
  }

  #header16(format: number, value: number): void {
    this.#header8(format, value >> 8);
    this.byte(value);
  }

  #header32(format: number, value: number): void {
    this.byte(format);
    this.uint32(value);
  }

  #setUint32(position: number, value: number): void {
    const slab = this.#slab;
    slab[position] = value >> 24;
    slab[position + 1] = value >> 16;
    slab[position + 2] = value >> 8;
    slab[position + 3] = value;
  }

  #reserve(size: number): void {
    if (this.#position + size > this.#slab.length) this.#grow(size);
  }

  #grow(size: number): void {
    const written = this.#position - this.#start;
    this.#checkSize(written);
    // A slab with room for several such values leaves less unused at its end.
    const usual = Math.min(Math.max(SLAB_SIZE, 4 * size), MAX_SHARED_SLAB_SIZE);
    this.#moveTo(allocate(Math.max(usual, 2 * written + size + 1024)));
  }

  #moveTo(slab: Uint8Array): void {
    slab.set(this.#slab.subarray(this.#start, this.#position));
    this.#slab = slab;
    this.#memory = slab.buffer;
    this.#position -= this.#start;
    this.#start = 0;
  }

  #checkSize(size: number): void {
    if (size <= this.#maxBytes) return;
    throw new SlotyardError(
      "ERR_TOO_LARGE",
      `the payload is over the limit of ${this.#maxBytes} bytes; send large contents as a stream`,
    );
  }
}

function sizedHeaderLength(size: number): number {
  return size < 0x100 ? 2 : size < 0x10000 ? 3 : 5;
}
