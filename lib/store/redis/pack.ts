// ioredis spends more time on each argument of a command than Redis spends on storing it. Changes
// are therefore sent as packs: buffers of MessagePack strings, which a script unpacks with
// cmsgpack. A pack holds the name of a command, HSET or HDEL, and then that command's fields and
// values.
import { TimeSlice } from "../../base/async/time-slicing.js";
import { escapeKey } from "../identifiers.js";
import type { StoreChange } from "../store.js";

/** Unpacking puts every string of a pack on Lua's stack, which holds at most 8,000 values. */
const MAX_PACK_STRINGS = 2000;
/**
 * Redis's limits on one argument cannot be set below 1 MiB, so every server accepts a pack of this
 * size. A pack is larger than this only if it holds a single large record.
 */
export const PACK_BYTES = 1_000_000;
const STR32 = 0xdb;
const HEADER_BYTES = 5;
const COMMAND_BYTES = HEADER_BYTES + "HSET".length;

/** Returns the packs that apply `changes`, with the deletions first. */
export async function packChanges(changes: readonly StoreChange[]): Promise<Buffer[]> {
  const puts = new HashCommandPacker("HSET");
  const deletes = new HashCommandPacker("HDEL");
  const slice = new TimeSlice();
  for (let i = 0; i < changes.length; i++) {
    const [key, value] = changes[i];
    (value ? puts : deletes).add(escapeKey(key), value);
    if (slice.isOver(value?.length)) await slice.next();
  }
  return [...deletes.finish(), ...puts.finish()];
}

/** Returns an upper bound on the size of a pack that holds only this change. */
export function packedSize([key, value]: StoreChange): number {
  return COMMAND_BYTES + maxBytesOf(escapeKey(key), value);
}

function maxBytesOf(key: string, value: Uint8Array | undefined): number {
  // A UTF-16 code unit takes at most three bytes.
  return HEADER_BYTES + 3 * key.length + (value ? HEADER_BYTES + value.length : 0);
}

/** Collects the fields and values for one command, and splits them into packs. */
class HashCommandPacker {
  readonly #command: string;
  readonly #packs: Buffer[] = [];
  #strings: (string | Uint8Array)[];
  /** An upper bound on the encoded size of `#strings`. */
  #maxBytes = COMMAND_BYTES;

  constructor(command: string) {
    this.#command = command;
    this.#strings = [command];
  }

  add(key: string, value: Uint8Array | undefined): void {
    const bytes = maxBytesOf(key, value);
    if (this.#strings.length > MAX_PACK_STRINGS || this.#maxBytes + bytes > PACK_BYTES)
      this.#flush();
    this.#strings.push(key);
    if (value) this.#strings.push(value);
    this.#maxBytes += bytes;
  }

  finish(): Buffer[] {
    this.#flush();
    return this.#packs;
  }

  #flush(): void {
    if (this.#strings.length === 1) return;
    const buffer = Buffer.allocUnsafe(this.#maxBytes);
    let end = 0;
    for (const string of this.#strings) {
      const start = end + HEADER_BYTES;
      let { length } = string;
      if (typeof string === "string") length = buffer.write(string, start);
      else buffer.set(string, start);
      buffer[end] = STR32;
      buffer.writeUInt32BE(length, end + 1);
      end = start + length;
    }
    this.#packs.push(buffer.subarray(0, end));
    this.#strings = [this.#command];
    this.#maxBytes = COMMAND_BYTES;
  }
}
