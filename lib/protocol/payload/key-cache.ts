// The same few property names come again and again. Reusing their strings saves making each one,
// and saves the engine looking it up in its table of names. A slot holds the last name hashed to it.

import { readUtf8 } from "../../base/binary/bytes.js";

const SLOTS = 512;
/** A name's size, then its bytes. */
const SLOT_SIZE = 32;

const spellings = new Uint8Array(SLOTS * SLOT_SIZE);
const keys = new Array<string>(SLOTS).fill("");

/** The string in `size` bytes, which are fewer than 32. */
export function readKey(bytes: Uint8Array, start: number, size: number): string {
  let hash = size;
  for (let i = 0; i < size; i++) hash = (Math.imul(hash, 31) + bytes[start + i]) | 0;
  const slot = hash & (SLOTS - 1);
  const at = slot * SLOT_SIZE;

  if (spellings[at] === size) {
    let same = 0;
    while (same < size && spellings[at + 1 + same] === bytes[start + same]) same++;
    if (same === size) return keys[slot];
  }

  const key = readUtf8(bytes, start, start + size);
  spellings[at] = size;
  for (let i = 0; i < size; i++) spellings[at + 1 + i] = bytes[start + i];
  return (keys[slot] = key);
}
