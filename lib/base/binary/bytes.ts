// Helpers for bytes and text. They use Node's Buffer where it exists, because it is faster, and
// standard web APIs elsewhere.

const NodeBuffer = (globalThis as { Buffer?: typeof Buffer }).Buffer;

export const textEncoder = new TextEncoder();
const textDecoder = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

/** Allocates memory outside Buffer's shared pool. The memory may not be zeroed. */
export function allocate(size: number): Uint8Array {
  return NodeBuffer ? NodeBuffer.allocUnsafeSlow(size) : new Uint8Array(size);
}

/** Returns a copy of `bytes`. On Node, the copy is a Buffer. */
export function copyOf(bytes: Uint8Array): Uint8Array {
  return NodeBuffer ? NodeBuffer.from(bytes) : new Uint8Array(bytes);
}

/** Returns an upper bound on the size of `text` in UTF-8. */
export function utf8Bound(text: string): number {
  // An exact count needs a pass over the text. That pays only for a huge text, where the estimate
  // could reserve three times the memory needed.
  return NodeBuffer && text.length > 0x10000 ? NodeBuffer.byteLength(text) : text.length * 3;
}

/**
 * Writes `text` as UTF-8, and returns the number of bytes written. `target` must come from {@link
 * allocate} and have enough room.
 */
export function writeUtf8(text: string, target: Uint8Array, offset: number): number {
  return NodeBuffer
    ? (target as Buffer).write(text, offset)
    : textEncoder.encodeInto(text, target.subarray(offset)).written;
}

/** Up to this length, building a string in JavaScript beats a call into the runtime. */
const MAX_SHORT_TEXT_BYTES = 12;

/**
 * Decodes the bytes as Latin-1. Returns `undefined` if there are more than {@link
 * MAX_SHORT_TEXT_BYTES}, or if any byte has one of the `forbiddenBits`. With `forbiddenBits` at
 * 0x80, only ASCII is accepted.
 */
export function readShortText(
  bytes: Uint8Array,
  start: number,
  end: number,
  forbiddenBits = 0,
): string | undefined {
  if (end - start > MAX_SHORT_TEXT_BYTES) return undefined;
  let text = "";
  let bits = 0;
  let i = start;
  for (; i + 4 <= end; i += 4) {
    bits |= bytes[i] | bytes[i + 1] | bytes[i + 2] | bytes[i + 3];
    text += String.fromCharCode(bytes[i], bytes[i + 1], bytes[i + 2], bytes[i + 3]);
  }
  for (; i < end; i++) {
    bits |= bytes[i];
    text += String.fromCharCode(bytes[i]);
  }
  return bits & forbiddenBits ? undefined : text;
}

/** Throws if the bytes are not UTF-8. */
export function readUtf8(bytes: Uint8Array, start: number, end: number): string {
  const ascii = readShortText(bytes, start, end, 0x80);
  if (ascii !== undefined) return ascii;
  if (NodeBuffer?.isBuffer(bytes)) {
    // Buffer puts U+FFFD in place of bad bytes, so only a text with one needs the strict decoder.
    const text = bytes.toString(undefined, start, end);
    if (!text.includes("\ufffd")) return text;
  }
  return textDecoder.decode(bytes.subarray(start, end));
}
