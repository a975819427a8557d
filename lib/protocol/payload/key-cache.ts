// A cache of decoded property names, since payloads repeat the same few. Reusing a string saves
// creating it, and saves the engine from looking it up in its table of interned names. Each slot
// holds the last name that hashed to it.

import { readUtf8 } from "../../base/binary/bytes.js";

const KEY_CACHE_SLOTS = 512;
/** A slot holds one byte for the name's size, followed by the name's bytes. */
const KEY_SLOT_SIZE = 32;

const cachedKeyBytes = new Uint8Array(KEY_CACHE_SLOTS * KEY_SLOT_SIZE);
const cachedKeys = new Array<string>(KEY_CACHE_SLOTS).fill("");

/** Decodes the property name in the `size` bytes at `start`. `size` must be less than 32. */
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
