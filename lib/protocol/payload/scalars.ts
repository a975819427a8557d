// The writers and readers of the extensions whose bodies are raw bytes.

import { Extension } from "./format.js";
import { malformedPayload, type PayloadReader } from "./reader.js";
import type { PayloadWriter } from "./writer.js";

/** A payload identifies each of these classes by its index in this array. */
const BINARY_CLASSES = [
  "ArrayBuffer",
  "DataView",
  "Int8Array",
  "Uint8ClampedArray",
  "Int16Array",
  "Uint16Array",
  "Int32Array",
  "Uint32Array",
  "Float32Array",
  "Float64Array",
  "BigInt64Array",
  "BigUint64Array",
  "Float16Array",
];

type ViewClasses = Partial<Record<string, new (buffer: ArrayBuffer) => ArrayBufferView>>;

/** Writes an extension that carries no data, such as `undefined`. Its body is one zero byte. */
export function writeMarker(writer: PayloadWriter, type: number): void {
  writer.extensionHeader(type, 1);
  writer.byte(0);
}

export function readMarker(reader: PayloadReader): void {
  if (reader.uint8() !== 0) throw malformedPayload("a marker is not zero");
}

export function writeBigInt(writer: PayloadWriter, value: bigint): void {
  // Converting to hexadecimal takes linear time, whereas shifting out each byte is quadratic.
  const digits = (value < 0n ? -value : value).toString(16);
  const hex = digits.length % 2 === 0 ? digits : `0${digits}`;
  writer.extensionHeader(Extension.bigInt, 1 + hex.length / 2);
  writer.byte(value < 0n ? 1 : 0);
  for (let i = 0; i < hex.length; i += 2) writer.byte(parseInt(hex.slice(i, i + 2), 16));
}

export function readBigInt(reader: PayloadReader, size: number): bigint {
  const sign = reader.uint8();
  if (sign > 1 || size < 2) throw malformedPayload("a BigInt lacks its sign or digits");
  const bytes = reader.view(size - 1);
  const hex = fromCharCodes(2 * bytes.length, (i) => {
    const digit = i % 2 === 0 ? bytes[i >> 1] >> 4 : bytes[i >> 1] & 0x0f;
    return "0123456789abcdef".charCodeAt(digit);
  });
  const magnitude = BigInt(`0x${hex}`);
  return sign === 1 ? -magnitude : magnitude;
}

export function writeDate(writer: PayloadWriter, date: Date): void {
  const time = date.getTime();
  if (Number.isNaN(time)) {
    writeMarker(writer, Extension.invalidDate);
    return;
  }
  const seconds = Math.floor(time / 1000);
  const nanoseconds = (time - seconds * 1000) * 1e6;
  const high = Math.floor(seconds / 2 ** 32);
  if (high >= 0 && high < 4) {
    writer.extensionHeader(Extension.timestamp, 8);
    writer.uint32(nanoseconds * 4 + high);
  } else {
    writer.extensionHeader(Extension.timestamp, 12);
    writer.uint32(nanoseconds);
    writer.uint32(high);
  }
  writer.uint32(seconds >>> 0);
}

export function readDate(reader: PayloadReader, size: number): Date {
  let nanoseconds = 0;
  let high = 0;
  if (size === 8) {
    const word = reader.uint32();
    nanoseconds = word >>> 2;
    high = word & 3;
  } else if (size === 12) {
    nanoseconds = reader.uint32();
    high = reader.int32();
  }
  const seconds = high * 2 ** 32 + reader.uint32();
  const date = new Date(seconds * 1000 + Math.floor(nanoseconds / 1e6));
  if (nanoseconds < 1e9 && !Number.isNaN(date.getTime())) return date;
  throw malformedPayload("a timestamp is out of range");
}

export function writeUtf16(writer: PayloadWriter, text: string): void {
  writer.extensionHeader(Extension.utf16, 2 * text.length);
  for (let i = 0; i < text.length; i++) {
    writer.byte(text.charCodeAt(i));
    writer.byte(text.charCodeAt(i) >> 8);
  }
}

export function readUtf16(reader: PayloadReader, size: number): string {
  const bytes = reader.view(size - (size % 2));
  return fromCharCodes(bytes.length / 2, (i) => bytes[2 * i] | (bytes[2 * i + 1] << 8));
}

/** Whether {@link writeTypedArray} takes objects of this class. */
export function isBinaryClass(className: string): boolean {
  return BINARY_CLASSES.includes(className);
}

export function writeTypedArray(writer: PayloadWriter, value: object, className: string): void {
  const bytes = ArrayBuffer.isView(value)
    ? new Uint8Array(value.buffer, value.byteOffset, value.byteLength)
    : new Uint8Array(value as ArrayBuffer);
  writer.extensionHeader(Extension.typedArray, 1 + bytes.length);
  writer.byte(BINARY_CLASSES.indexOf(className));
  writer.raw(bytes);
}

export function readTypedArray(reader: PayloadReader, size: number): ArrayBuffer | ArrayBufferView {
  const className = BINARY_CLASSES.at(reader.uint8());
  const View = className && (globalThis as unknown as ViewClasses)[className];
  if (!View || size === 0) throw malformedPayload("a typed array is of an unknown class");
  const { buffer } = new Uint8Array(reader.view(size - 1));
  return className === "ArrayBuffer" ? buffer : new View(buffer);
}

/** Builds a string in pieces, since a call can take only so many arguments. */
function fromCharCodes(length: number, codeAt: (index: number) => number): string {
  let text = "";
  for (let i = 0; i < length;) {
    const codes = [];
    while (i < length && codes.length < 4096) codes.push(codeAt(i++));
    text += String.fromCharCode(...codes);
  }
  return text;
}
