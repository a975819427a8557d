// The same few property names come again and again. Reusing their strings saves making each one,
// and saves the engine looking it up in its table of names. A slot holds the last name hashed to it.

import { readUtf8 } from "../../base/binary/bytes.js";

const KEY_CACHE_SLOTS = 512;
/** A name's size, then its bytes. */
const KEY_SLOT_SIZE = 32;

const cachedKeyBytes = new Uint8Array(KEY_CACHE_SLOTS * KEY_SLOT_SIZE);
const cachedKeys = new Array<string>(KEY_CACHE_SLOTS).fill("");

/** The string in `size` bytes, which are fewer than 32. */
export function readKey(bytes: Uint8Array, start: number, size: number): string {
  let hash = size;
  for (let i = 0; i < size; i++) hash = (Math.imul(hash, 31) + bytes[start + i]) | 0;
  const slot = hash & (KEY_CACHE_SLOTS - 1);
  const at = slot * KEY_SLOT_SIZE;

  if (cachedKeyBytes[at] === size) {
    let same = 0;
    while (same < size && cachedKeyBytes[at + 1 + same] === bytes[start + same]) same++;
    if (same === size) return cachedKeys[slot];
  }

  const key = readUtf8(bytes, start, start + size);
  cachedKeyBytes[at] = size;
  for (let i = 0; i < size; i++) cachedKeyBytes[at + 1 + i] = bytes[start + i];
  return (cachedKeys[slot] = key);
}
