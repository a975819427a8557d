import { MAX_DEPTH } from "../../base/json/max-depth.js";
import { copyOf } from "../../base/binary/bytes.js";
import { markReceived } from "../../base/received-errors.js";
import { makeError } from "./errors.js";
import { CODEC_MESSAGEPACK, Extension, Format } from "./format.js";
import { malformedPayload, PayloadReader } from "./reader.js";
import { readBigInt, readDate, readMarker, readTypedArray, readUtf16 } from "./scalars.js";

/** The `type` of a stream that was a Blob or a File, and the `name` of one that was a File. */
export interface StreamDetails {
  type?: string;
  name?: string;
}

/** Returns the object that represents a stream in a decoded value. Called once for each index. */
export type OpenStream = (index: number, details: StreamDetails) => unknown;

/**
 * Decodes one payload from untrusted bytes. A declared length is never trusted for an allocation,
 * so memory use stays proportional to the bytes that are really there.
 */
export class Decoder {
  readonly #reader: PayloadReader;
  readonly #openStream: OpenStream | undefined;
  /** Whether `undefined` is the only extension allowed. */
  readonly #isPlain: boolean;
  #streams: Map<number, unknown> | undefined;
  #depth = 0;

  constructor(bytes: Uint8Array, openStream: OpenStream | undefined, isPlain: boolean) {
    this.#reader = new PayloadReader(bytes);
    this.#openStream = openStream;
    this.#isPlain = isPlain;
  }

  decode(): unknown {
    const reader = this.#reader;
    const codec = reader.uint8();
    if (codec !== CODEC_MESSAGEPACK) throw malformedPayload(`codec ${codec} is unknown`);
    const value = this.#value(reader.uint8());
    if (reader.remaining > 0) throw malformedPayload("more bytes follow its value");
    return value;
  }

  #value(format: number): unknown {
    const reader = this.#reader;
    if (format < Format.fixMap) return format;
    if (format < Format.fixArray) return this.#object(format - Format.fixMap);
    if (format < Format.fixStr) return this.#array(format - Format.fixArray);
    if (format < Format.nil) return reader.string(format - Format.fixStr);
    if (format >= Format.negativeFixInt) return format - 0x100;
    switch (format) {
      case Format.nil:
        return null;
      case Format.false:
        return false;
      case Format.true:
        return true;
      case Format.str8:
      case Format.str16:
      case Format.str32:
        return reader.string(reader.uintOfWidth(format - Format.str8));
      case Format.uint8:
      case Format.uint16:
      case Format.uint32:
        return reader.uintOfWidth(format - Format.uint8);
      case Format.float64:
        return reader.float64();
      case Format.bin8:
      case Format.bin16:
      case Format.bin32:
        return copyOf(reader.view(reader.uintOfWidth(format - Format.bin8)));
      case Format.array16:
      case Format.array32:
        return this.#array(reader.uintOfWidth(1 + format - Format.array16));
      case Format.map16:
      case Format.map32:
        return this.#object(reader.uintOfWidth(1 + format - Format.map16));
      case Format.int8:
        return (reader.uint8() << 24) >> 24;
      case Format.int16:
        return (reader.uint16() << 16) >> 16;
      case Format.int32:
        return reader.int32();
      case Format.int64:
      case Format.uint64:
        return reader.integer64(format === Format.int64);
      case Format.float32:
        return reader.float32();
      case Format.ext8:
      case Format.ext16:
      case Format.ext32:
        return this.#extension(reader.uintOfWidth(format - Format.ext8));
      default:
        if (format < Format.fixExt1) throw malformedPayload("byte 0xc1 starts no value");
        return this.#extension(1 << (format - Format.fixExt1));
    }
  }

  /** Enters a container of `count` values. Each takes at least a byte, so that many must remain. */
  #enterContainer(count: number): void {
    this.#reader.checkRemaining(count);
    if (++this.#depth > MAX_DEPTH)
      throw malformedPayload(`it is nested more than ${MAX_DEPTH} deep`);
  }

  #array(count: number): unknown[] {
    this.#enterContainer(count);
    const items = count < 16 ? new Array<unknown>(count) : [];
    for (let i = 0; i < count; i++) items[i] = this.#value(this.#reader.uint8());
    this.#depth--;
    return items;
  }

  #object(count: number): Record<string, unknown> {
    this.#enterContainer(2 * count);
    const object: Record<string, unknown> = {};
    let isSparse = false;
    for (let i = 0; i < count; i++) {
      const key = this.#key();
      const value = this.#value(this.#reader.uint8());
      if (key === "__proto__") {
        const property = { value, enumerable: true, writable: true, configurable: true };
        Object.defineProperty(object, key, property);
        continue;
      }
      if (!isSparse && startsWithDigit(key)) {
        makeSparse(object);
        isSparse = true;
      }
      object[key] = value;
    }
    this.#depth--;
    return object;
  }

  #key(): string {
    const format = this.#reader.uint8();
    if (format >= Format.fixStr && format < Format.nil) {
      return this.#reader.key(format - Format.fixStr);
    }
    const key = this.#value(format);
    if (typeof key === "string" || typeof key === "number") return String(key);
    throw malformedPayload("a key is neither a string nor a number");
  }

  #map(count: number): Map<unknown, unknown> {
    const flat = this.#array(2 * count);
    const map = new Map<unknown, unknown>();
    for (let i = 0; i < flat.length; i += 2) map.set(flat[i], flat[i + 1]);
    return map;
  }

  #extension(size: number): unknown {
    const reader = this.#reader;
    const type = reader.uint8();
    if (this.#isPlain && type !== Extension.undefined) {
      throw malformedPayload(`extension ${type} is not allowed here`);
    }
    reader.checkRemaining(size);
    const remainingAfter = reader.remaining - size;
    const value = this.#extensionBody(type, size);
    if (reader.remaining === remainingAfter) return value;
    throw malformedPayload(`extension ${type} is not of its declared size`);
  }

  #extensionBody(type: number, size: number): unknown {
    const reader = this.#reader;
    switch (type) {
      case Extension.undefined:
        readMarker(reader);
        return undefined;
      case Extension.invalidDate:
        readMarker(reader);
        return new Date(NaN);
      case Extension.timestamp:
        return readDate(reader, size);
      case Extension.bigInt:
        return readBigInt(reader, size);
      case Extension.utf16:
        return readUtf16(reader, size);
      case Extension.typedArray:
        return readTypedArray(reader, size);
      case Extension.map:
        return this.#map(reader.mapHeader());
      case Extension.set:
        return new Set(this.#array(reader.arrayHeader()));
      case Extension.regExp: {
        const [source, flags] = this.#array(reader.arrayHeader());
        return new RegExp(asString(source), asString(flags));
      }
      case Extension.url:
        return new URL(asString(this.#array(reader.arrayHeader())[0]));
      case Extension.error:
        return this.#error();
      case Extension.stream:
        return this.#stream(this.#array(reader.arrayHeader()));
      default:
        throw malformedPayload(`extension ${type} is unknown`);
    }
  }

  #error(): Error {
    const reader = this.#reader;
    if (reader.arrayHeader() !== 2)
      throw malformedPayload("an error lacks its class or properties");
    this.#enterContainer(2);
    const className = asString(this.#value(reader.uint8()));
    this.#depth--;
    return markReceived(makeError(className, this.#object(reader.mapHeader())));
  }

  #stream([index, type, name]: unknown[]): unknown {
    if (typeof index !== "number" || index >>> 0 !== index) {
      throw malformedPayload("a stream lacks its index");
    }
    if (!this.#openStream) throw malformedPayload("it holds a stream where none can be");
    const streams = (this.#streams ??= new Map<number, unknown>());
    if (!streams.has(index)) {
      const details: StreamDetails = {};
      if (type !== undefined) details.type = asString(type);
      if (name !== undefined) details.name = asString(name);
      streams.set(index, this.#openStream(index, details));
    }
    return streams.get(index);
  }
}

function asString(value: unknown): string {
  if (typeof value === "string") return value;
  throw malformedPayload("an extension lacks a string");
}

function startsWithDigit(key: string): boolean {
  return key !== "" && key.charCodeAt(0) <= 0x39 && key.charCodeAt(0) >= 0x30;
}

/**
 * Makes V8 store the integer keys of `object` in a hash table, which it does for any object that
 * has ever had a huge index. Otherwise V8 gives `{ 1000: 0 }` room for every lower index, which is
 * 12 kB for 7 bytes of input.
 */
function makeSparse(object: Record<string, unknown>): void {
  object[2 ** 30] = 0;
  Reflect.deleteProperty(object, 2 ** 30);
}
