// What is done with Node's Buffer where there is one, since it is faster, and without it elsewhere.

const NodeBuffer = (globalThis as { Buffer?: typeof Buffer }).Buffer;

export const textEncoder = new TextEncoder();
const textDecoder = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

/** Memory of its own, which may hold old contents. */
export function allocate(size: number): Uint8Array {
  return NodeBuffer ? NodeBuffer.allocUnsafeSlow(size) : new Uint8Array(size);
}

/** A copy that is a Buffer on Node. */
export function copyOf(bytes: Uint8Array): Uint8Array {
  return NodeBuffer ? NodeBuffer.from(bytes) : new Uint8Array(bytes);
}

/** No less than the size of `text` in UTF-8. */
export function utf8Bound(text: string): number {
  // Counting costs a pass, which is worth it only to keep a huge text from tripling its memory.
  return NodeBuffer && text.length > 0x10000 ? NodeBuffer.byteLength(text) : text.length * 3;
}

/** Writes `text` into memory from {@link allocate} that has room, and returns its size. */
export function writeUtf8(text: string, target: Uint8Array, offset: number): number {
  return NodeBuffer
    ? (target as Buffer).write(text, offset)
    : textEncoder.encodeInto(text, target.subarray(offset)).written;
}

/** Up to this length, building a string in JavaScript beats a call into the runtime. */
const MAX_SHORT_TEXT_BYTES = 12;

/**
 * Decodes the bytes as Latin-1. Returns `undefined` if there are more than {@link MAX_SHORT_TEXT_BYTES}, or if
 * any byte has one of the `forbiddenBits`. With `forbiddenBits` at 0x80, only ASCII is accepted.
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
