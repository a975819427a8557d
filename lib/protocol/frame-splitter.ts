import { FieldReader, NO_BYTES, readU32 } from "../base/binary/fields.js";
import { allocate } from "../base/binary/bytes.js";
import { SlotyardError } from "../base/errors.js";
import { MAX_HANDSHAKE_FRAME } from "./frames.js";

const LENGTH_PREFIX_SIZE = 4;

/** Cuts a stream of bytes into frames. Only a frame that spans two chunks is copied. */
export class FrameSplitter {
  maxFrameBytes = MAX_HANDSHAKE_FRAME;
  readonly #onFrame: (type: number, fields: FieldReader) => void;
  readonly #fields = new FieldReader();
  readonly #prefix = new Uint8Array(LENGTH_PREFIX_SIZE);
  /** The buffer that is being filled across chunks, if any: `#prefix`, or a frame's body. */
  #partial: Uint8Array | undefined;
  #filled = 0;

  /** The `fields` argument of `onFrame` is valid only during the call. */
  constructor(onFrame: (type: number, fields: FieldReader) => void) {
    this.#onFrame = onFrame;
  }

  get isMidFrame(): boolean {
    return this.#partial !== undefined;
  }

  /**
   * Delivers each frame that `chunk` completes. Throws if a length is invalid or `onFrame` throws,
   * and the splitter must not be used after that.
   */
  push(chunk: Uint8Array): void {
    let at = 0;
    while (at < chunk.length) {
      if (this.#partial) {
        at = this.#fillPartial(this.#partial, chunk, at);
      } else if (chunk.length - at < LENGTH_PREFIX_SIZE) {
        this.#startPartial(this.#prefix);
      } else {
        const size = this.#checkSize(readU32(chunk, at));
        at += LENGTH_PREFIX_SIZE;
        if (size > chunk.length - at) this.#startPartial(allocate(size));
        else this.#deliver(chunk, at, (at += size));
      }
    }
    // An idle connection should not keep its last chunk alive.
    this.#fields.reset(NO_BYTES);
  }

  #startPartial(partial: Uint8Array): void {
    this.#partial = partial;
    this.#filled = 0;
  }

  #fillPartial(partial: Uint8Array, chunk: Uint8Array, at: number): number {
    const end = Math.min(chunk.length, at + partial.length - this.#filled);
    partial.set(chunk.subarray(at, end), this.#filled);
    this.#filled += end - at;
    if (this.#filled < partial.length) return end;
    this.#partial = undefined;
    if (partial === this.#prefix)
      this.#startPartial(allocate(this.#checkSize(readU32(partial, 0))));
    else this.#deliver(partial, 0, partial.length);
    return end;
  }

  #deliver(bytes: Uint8Array, start: number, end: number): void {
    this.#onFrame(bytes[start], this.#fields.reset(bytes, start + 1, end));
  }

  #checkSize(size: number): number {
    if (size === 0) throw new SlotyardError("ERR_PROTOCOL", "a frame has no type");
    if (size <= this.maxFrameBytes) return size;
    throw new SlotyardError(
      "ERR_TOO_LARGE",
      `a frame of ${size} bytes is over the limit of ${this.maxFrameBytes}`,
    );
  }
}
