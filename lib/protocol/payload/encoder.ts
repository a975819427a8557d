import { MAX_DEPTH } from "../../base/json/max-depth.js";
import { describe } from "../../base/check.js";
import { errorFields } from "../../base/error-fields.js";
import { errorClassName } from "./errors.js";
import { CODEC_MESSAGEPACK, Extension, Format } from "./format.js";
import {
  type ObjectKind,
  kindOf,
  describeUnsendable,
  type StreamSource,
  tagOf,
} from "./object-kinds.js";
import { propertyStep, UnsendableError } from "./unsendable-error.js";
import { writeBigInt, writeDate, writeMarker, writeTypedArray, writeUtf16 } from "./scalars.js";
import { PayloadWriter } from "./writer.js";

/** An encoded value, ready to be sent. */
export interface EncodedPayload {
  /** Later calls never change these bytes. A small payload shares its `buffer` with others. */
  bytes: Uint8Array;
  /** The streams in the value. `bytes` refers to each by its index in this array. */
  streams: readonly StreamSource[];
}

const NO_STREAMS: readonly StreamSource[] = Object.freeze([]);

/**
 * Inside an error, properties with these names are redacted. The errors of axios and got hold the
 * request's headers, even in what `toJSON()` returns.
 */
const CREDENTIAL_HEADER = /^(?:authorization|proxy-authorization|cookie)$/i;

/** Encodes values as payloads. An encoder that has thrown must not be used again. */
export class Encoder {
  readonly #writer = new PayloadWriter();
  /** The containers around the value being written. */
  readonly #ancestors: object[] = [];
  #streams: Map<StreamSource, number> | undefined;
  /** How many of `#ancestors` are errors. */
  #errorDepth = 0;

  encode(value: unknown, maxBytes: number): EncodedPayload {
    this.#writer.begin(maxBytes);
    this.#writer.byte(CODEC_MESSAGEPACK);
    try {
      this.#value(value);
    } catch (error) {
      throw error instanceof UnsendableError ? error.toUserError() : error;
    }
    const streams = this.#streams ? [...this.#streams.keys()] : NO_STREAMS;
    this.#streams = undefined;
    return { bytes: this.#writer.finish(), streams };
  }

  #value(value: unknown): void {
    const writer = this.#writer;
    if (typeof value === "string") this.#string(value);
    else if (typeof value === "number") writer.number(value);
    else if (typeof value === "boolean") writer.byte(value ? Format.true : Format.false);
    else if (value === null) writer.byte(Format.nil);
    else if (typeof value === "object") this.#object(value, kindOf(value));
    else if (value === undefined) writeMarker(writer, Extension.undefined);
    else if (typeof value === "bigint") writeBigInt(writer, value);
    else throw new UnsendableError(TypeError, `it is ${describeUnsendable(value)}`);
  }

  #string(text: string): void {
    if (!this.#writer.string(text)) writeUtf16(this.#writer, text);
  }

  #object(value: object, kind: ObjectKind): void {
    const parents = this.#ancestors;
    for (const parent of parents) {
      if (parent === value) throw new UnsendableError(TypeError, "it is a circular reference");
    }
    if (parents.length === MAX_DEPTH) {
      throw new UnsendableError(RangeError, `it is nested more than ${MAX_DEPTH} deep`);
    }
    parents.push(value);
    if (kind === "fields") this.#fields(value, Object.keys(value));
    else if (kind === "array") this.#items(value as unknown[]);
    else this.#specialObject(value, kind);
    parents.pop();
  }

  #fields(object: object, keys: string[]): void {
    this.#writer.mapHeader(keys.length);
    this.#properties(object, keys);
  }

  #properties(object: object, keys: string[]): void {
    for (const key of keys) {
      this.#string(key);
      try {
        if (this.#errorDepth > 0 && CREDENTIAL_HEADER.test(key)) this.#string("[redacted]");
        else this.#value((object as Record<string, unknown>)[key]);
      } catch (error) {
        throw UnsendableError.addPathStep(error, propertyStep(key));
      }
    }
  }

  #items(items: readonly unknown[]): void {
    // `length` is read once, because an item's getter could change it after the header is written.
    const { length } = items;
    this.#writer.arrayHeader(length);
    for (let i = 0; i < length; i++) {
      try {
        this.#value(items[i]);
      } catch (error) {
        throw UnsendableError.addPathStep(error, `[${i}]`);
      }
    }
  }

  #entries(entries: readonly [unknown, unknown][]): void {
    this.#writer.mapHeader(entries.length);
    for (const [index, [key, value]] of entries.entries()) {
      let keyIsWritten = false;
      try {
        this.#value(key);
        keyIsWritten = true;
        this.#value(value);
      } catch (error) {
        throw UnsendableError.addPathStep(
          error,
          keyIsWritten ? `.get(${describe(key)})` : `.keys()[${index}]`,
        );
      }
    }
  }

  #specialObject(value: object, kind: Exclude<ObjectKind, "fields" | "array">): void {
    const writer = this.#writer;
    switch (kind) {
      case "bytes":
        writer.binary(value as Uint8Array);
        break;
      case "Date":
        writeDate(writer, value as Date);
        break;
      case "typedArray":
        writeTypedArray(writer, value, tagOf(value));
        break;
      case "Map":
        writer.extension(Extension.map, () => {
          this.#entries([...(value as Map<unknown, unknown>)]);
        });
        break;
      case "Set":
        this.#listExtension(Extension.set, [...(value as Set<unknown>)]);
        break;
      case "RegExp":
        this.#listExtension(Extension.regExp, [(value as RegExp).source, (value as RegExp).flags]);
        break;
      case "URL":
        this.#listExtension(Extension.url, [(value as URL).href]);
        break;
      case "stream":
        this.#stream(value as StreamSource);
        break;
      case "error":
        this.#error(value as Error);
        break;
      case "toJSON":
        this.#toJsonResult(value as { toJSON(): unknown });
        break;
      case "unsendable":
        throw new UnsendableError(
          TypeError,
          `it is ${describeUnsendable(value)}, with no public fields or toJSON()`,
        );
    }
  }

  #listExtension(type: number, items: readonly unknown[]): void {
    this.#writer.extension(type, () => {
      this.#items(items);
    });
  }

  #stream(source: StreamSource): void {
    const streams = (this.#streams ??= new Map<StreamSource, number>());
    const index = streams.get(source) ?? streams.size;
    streams.set(source, index);
    const tag = tagOf(source);
    const body: unknown[] = [index];
    if (tag === "Blob" || tag === "File") body.push((source as Blob).type);
    if (tag === "File") body.push((source as File).name);
    this.#listExtension(Extension.stream, body);
  }

  #error(error: Error): void {
    this.#writer.extension(Extension.error, () => {
      this.#writer.arrayHeader(2);
      this.#string(errorClassName(error));
      const fields = errorFields(error);
      this.#writer.mapHeader(fields.length);
      this.#errorDepth++;
      for (const [key, source] of fields) this.#properties(source, [key]);
      this.#errorDepth--;
    });
  }

  #toJsonResult(value: { toJSON(): unknown }): void {
    const replacement = value.toJSON();
    if (replacement === value) this.#fields(value, Object.keys(value));
    else this.#value(replacement);
  }
}
