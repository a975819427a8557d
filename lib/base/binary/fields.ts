// Writes and reads the big-endian fields that frames and stored records are made of.

import { allocate, readShortText, readUtf8, writeUtf8 } from "./bytes.js";
import { SlotyardError } from "../errors.js";

/**
 * Bytes in a form that is cheap to keep for a long time. A short value is a Latin-1 string, which
 * takes a third of the memory of a typed array and keeps no larger buffer alive. Only a manager
 * creates the string form.
 */
export type CompactBytes = Uint8Array | string;

/** This is added to the length of a labelled block if it has a label. */
const HAS_LABEL = 2 ** 31;

export const NO_BYTES: Uint8Array = new Uint8Array(0);
export const NO_STRINGS: readonly string[] = Object.freeze([]);

const MIN_SLAB_BYTES = 8 * 1024;
const MAX_SPARE_BYTES = 1024 * 1024;
// Up to this length, a loop beats a call into the runtime.
const MAX_LOOP_COPY = 32;

/** Copying fewer bytes than this costs too little to be worth avoiding. */
const MIN_SHARED_BYTES = 4096;
/** Bytes that are not copied keep at most this many times their own size alive. */
const MAX_SHARED_OVERHEAD = 8;

const floatView = new DataView(new ArrayBuffer(8));

/**
 * Appends fields to a growing buffer. Bytes that {@link take} has returned are not overwritten,
 * unless they are given back with {@link reuse}.
 */
export class FieldWriter {
  #slab = NO_BYTES;
  #start = 0;
  #end = 0;

  /** How many bytes have been written since the last {@link take}. */
  get length(): number {
    return this.#end - this.#start;
  }

  u8(value: number): this {
    this.#reserve(1);
    this.#slab[this.#end++] = value;
    return this;
  }

  u32(value: number): this {
    this.#reserve(4);
    this.setU32(this.length, value);
    this.#end += 4;
    return this;
  }

  /** Overwrites the field that began when `length` was `position`. */
  setU32(position: number, value: number): void {
    const slab = this.#slab;
    const at = this.#start + position;
    slab[at] = value >>> 24;
    slab[at + 1] = value >>> 16;
    slab[at + 2] = value >>> 8;
    slab[at + 3] = value;
  }

  f64(value: number): this {
    this.#reserve(8);
    floatView.setFloat64(0, value);
    this.setU32(this.length, floatView.getInt32(0));
    this.setU32(this.length + 4, floatView.getInt32(4));
    this.#end += 8;
    return this;
  }

  /** Writes a 16-bit length, then `text` as UTF-8. The caller must ensure that the length fits. */
  string(text: string): this {
    this.#reserve(2 + text.length * 3);
    const slab = this.#slab;
    const at = this.#end + 2;
    let size = 0;
    if (text.length <= MAX_LOOP_COPY) {
      for (let code; size < text.length && (code = text.charCodeAt(size)) < 0x80; size++) {
        slab[at + size] = code;
      }
    }
    if (size < text.length) size = writeUtf8(text, slab, at);
    slab[at - 2] = size >>> 8;
    slab[at - 1] = size;
    this.#end = at + size;
    return this;
  }

  /** Writes `text` as UTF-8, with no length. */
  rawText(text: string): this {
    this.#reserve(text.length * 3);
    this.#end += writeUtf8(text, this.#slab, this.#end);
    return this;
  }

  /** Writes a 32-bit length, then `text` as UTF-8. */
  textBlock(text: string): this {
    const position = this.length;
    this.u32(0)
      .rawText(text)
      .setU32(position, this.length - position - 4);
    return this;
  }

  /** Writes a 32-bit count, then that many strings. */
  strings(texts: readonly string[]): this {
    this.u32(texts.length);
    for (let i = 0; i < texts.length; i++) this.string(texts[i]);
    return this;
  }

  /** Writes a 32-bit length, then the bytes. */
  block(bytes: CompactBytes): this {
    return this.u32(bytes.length).raw(bytes);
  }

  /** Writes a block that a string may follow. Without a label, it is an ordinary block. */
  labelledBlock(bytes: CompactBytes, label: string | undefined): this {
    if (label === undefined) return this.block(bytes);
    return this.u32(HAS_LABEL + bytes.length)
      .raw(bytes)
      .string(label);
  }

  raw(bytes: CompactBytes): this {
    const { length } = bytes;
    if (length === 0) return this;
    this.#reserve(length);
    const slab = this.#slab;
    const at = this.#end;
    if (typeof bytes !== "string") slab.set(bytes, at);
    else if (length > MAX_LOOP_COPY) (slab as Buffer).write(bytes, at, "latin1");
    else for (let i = 0; i < length; i++) slab[at + i] = bytes.charCodeAt(i);
    this.#end += length;
    return this;
  }

  /** Returns everything that was written since the last call, without copying it. */
  take(): Uint8Array {
    const bytes = this.#slab.subarray(this.#start, this.#end);
    this.#start = this.#end;
    if (this.#slab.length > MAX_SPARE_BYTES) {
      this.#slab = NO_BYTES;
      this.#start = this.#end = 0;
    }
    return bytes;
  }

  /** Lets the next fields overwrite the `size` bytes that {@link take} has just returned. */
  reuse(size: number): void {
    if (this.length === 0 && this.#start >= size) this.#start = this.#end -= size;
  }

  #reserve(size: number): void {
    if (this.#end + size > this.#slab.length) this.#grow(size);
  }

  #grow(size: number): void {
    const needed = this.length + size;
    const slab = allocate(Math.max(MIN_SLAB_BYTES, needed + Math.min(3 * needed, MAX_SPARE_BYTES)));
    slab.set(this.#slab.subarray(this.#start, this.#end));
    this.#slab = slab;
    this.#end = this.length;
    this.#start = 0;
  }
}

/** Reads fields, and throws `ERR_PROTOCOL` rather than read past the end. Bytes are not copied. */
export class FieldReader {
  /** The label of the last {@link labelledBlock}, if it had one. */
  label: string | undefined = undefined;
  #bytes = NO_BYTES;
  #offset = 0;
  #end = 0;

  reset(bytes: Uint8Array, start = 0, end = bytes.length): this {
    this.#bytes = bytes;
    this.#offset = start;
    this.#end = end;
    return this;
  }

  get remaining(): number {
    return this.#end - this.#offset;
  }

  u8(): number {
    return this.#bytes[this.#advance(1)];
  }

  u32(): number {
    return readU32(this.#bytes, this.#advance(4));
  }

  f64(): number {
    const at = this.#advance(8);
    floatView.setInt32(0, readU32(this.#bytes, at));
    floatView.setInt32(4, readU32(this.#bytes, at + 4));
    return floatView.getFloat64(0);
  }

  /**
   * Reads a string. If it equals `likely`, returns `likely` itself, which saves creating and
   * hashing a new string.
   */
  string(likely = ""): string {
    const size = (this.u8() << 8) | this.u8();
    const at = this.#advance(size);
    if (size === 0) return "";
    if (size === likely.length && matchesAscii(likely, this.#bytes, at)) return likely;
    try {
      return readUtf8(this.#bytes, at, at + size);
    } catch {
      throw new SlotyardError("ERR_PROTOCOL", "a text field is not UTF-8");
    }
  }

  strings(): readonly string[] {
    const count = this.u32();
    if (count === 0) return NO_STRINGS;
    const texts = [];
    while (texts.length < count) texts.push(this.string());
    return texts;
  }

  block(): Uint8Array {
    return this.#view(this.u32());
  }

  /** If the block's bytes equal `likely`, returns `likely` itself. */
  labelledBlock(likely = NO_BYTES): Uint8Array {
    const header = this.u32();
    const size = header < HAS_LABEL ? header : header - HAS_LABEL;
    const at = this.#advance(size);
    this.label = header < HAS_LABEL ? undefined : this.string(this.label);
    if (size === 0) return NO_BYTES;
    if (size === likely.length && matchesBytes(likely, this.#bytes, at)) return likely;
    return this.#bytes.subarray(at, at + size);
  }

  rest(): Uint8Array {
    return this.#view(this.remaining);
  }

  /** Copies the next `size` bytes into a form that is cheap to keep. Works only on Node. */
  compactBytes(size: number): CompactBytes {
    const at = this.#advance(size);
    return compactCopyOf(this.#bytes, at, at + size);
  }

  /**
   * Like {@link compactBytes}, for bytes that are seldom kept for long. They are not copied if they
   * are a large part of their buffer, which nobody may then change.
   */
  passingBytes(size: number): CompactBytes {
    const isLarge =
      size >= MIN_SHARED_BYTES && size * MAX_SHARED_OVERHEAD >= this.#bytes.buffer.byteLength;
    return isLarge ? this.#view(size) : this.compactBytes(size);
  }

  #view(size: number): Uint8Array {
    if (size === 0) return NO_BYTES;
    const at = this.#advance(size);
    return this.#bytes.subarray(at, at + size);
  }

  #advance(size: number): number {
    const at = this.#offset;
    if (size > this.#end - at) throw new SlotyardError("ERR_PROTOCOL", "a field is cut short");
    this.#offset = at + size;
    return at;
  }
}

export function readU32(bytes: Uint8Array, at: number): number {
  return ((bytes[at] << 24) | (bytes[at + 1] << 16) | (bytes[at + 2] << 8) | bytes[at + 3]) >>> 0;
}

/** Returns the bytes of a {@link CompactBytes} value. Works only on Node. */
export function toUint8Array(packed: CompactBytes): Uint8Array {
  return typeof packed === "string" ? Buffer.from(packed, "latin1") : packed;
}

function matchesBytes(expected: Uint8Array, bytes: Uint8Array, at: number): boolean {
  for (let i = 0; i < expected.length; i++) if (bytes[at + i] !== expected[i]) return false;
  return true;
}

function matchesAscii(text: string, bytes: Uint8Array, at: number): boolean {
  for (let i = 0; i < text.length; i++) {
    const byte = bytes[at + i];
    if (byte >= 0x80 || byte !== text.charCodeAt(i)) return false;
  }
  return true;
}

/** Copies a range of `bytes` into the form that takes the least memory. */
export function compactCopyOf(bytes: Uint8Array, start = 0, end = bytes.length): CompactBytes {
  const short = readShortText(bytes, start, end);
  if (short !== undefined) return short;
  const buffer = Buffer.isBuffer(bytes)
    ? bytes
    : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  if (end - start <= 512) return buffer.toString("latin1", start, end);
  // The copy avoids Buffer's pool, where one waiting job would keep a whole shared block alive.
  const copy = allocate(end - start);
  buffer.copy(copy, 0, start, end);
  return copy;
}
