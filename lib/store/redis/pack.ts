// ioredis spends more time on each argument of a command than Redis spends on storing it. Changes
// are therefore sent as packs: buffers of MessagePack strings, which a script unpacks with
// cmsgpack. A pack of changes holds its target, which selects the hash, the name of a command, HSET
// or HDEL, and then that command's fields and values. Each value ends with its checksum.
import { TimeSlice } from "../../base/async/time-slicing.js";
import { CHECKSUM_BYTES, checksum } from "../checksum.js";
import { escapeKey, isOnDemandKey } from "../identifiers.js";
import type { StoreChange } from "../store.js";

/** Unpacking puts every string of a pack on Lua's stack, which holds at most 8,000 values. */
export const MAX_PACK_STRINGS = 2000;
/**
 * Redis's limits on one argument cannot be set below 1 MiB, so every server accepts a pack of this
 * size. A pack is larger than this only if it holds a single large record.
 */
export const PACK_BYTES = 1_000_000;
const STR32 = 0xdb;
const HEADER_BYTES = 5;
const LOADED_TARGET = "L";
export const ON_DEMAND_TARGET = "D";
const COMMAND_BYTES = 2 * HEADER_BYTES + LOADED_TARGET.length + "HSET".length;

/** Returns the packs that apply `changes`, with the deletions first. */
export async function packChanges(changes: readonly StoreChange[]): Promise<Buffer[]> {
  const [deletes, puts] = ["HDEL", "HSET"].map((command) =>
    [LOADED_TARGET, ON_DEMAND_TARGET].map((target) => new HashCommandPacker(target, command)),
  );
  const slice = new TimeSlice();
  for (let i = 0; i < changes.length; i++) {
    const [key, value] = changes[i];
    // The hash follows from the escaped key, which is all that a script knows of a key.
    const field = escapeKey(key);
    (value ? puts : deletes)[isOnDemandKey(field) ? 1 : 0].add(field, value);
    if (slice.isOver(value?.length)) await slice.next();
  }
  return [...deletes, ...puts].flatMap((packer) => packer.finish());
}

/** Returns a pack of escaped keys, of which there may be up to `MAX_PACK_STRINGS`. */
export function packKeys(keys: readonly string[]): Buffer {
  const maxBytes = keys.reduce((sum, key) => sum + maxBytesOf(key, undefined), 0);
  return encode(keys, maxBytes);
}

/** Returns an upper bound on the size of a pack that holds only this change. */
export function packedSize([key, value]: StoreChange): number {
  return COMMAND_BYTES + maxBytesOf(escapeKey(key), value);
}

function maxBytesOf(key: string, value: Uint8Array | undefined): number {
  // A UTF-16 code unit takes at most three bytes.
  return HEADER_BYTES + 3 * key.length + (value ? HEADER_BYTES + value.length + CHECKSUM_BYTES : 0);
}

/** Encodes strings as MessagePack. A byte array is a value, and the string before it is its key. */
function encode(strings: readonly (string | Uint8Array)[], maxBytes: number): Buffer {
  const buffer = Buffer.allocUnsafe(maxBytes);
  let end = 0;
  let key = "";
  for (const string of strings) {
    const header = end;
    end += HEADER_BYTES;
    if (typeof string === "string") {
      key = string;
      end += writeKey(string, buffer, end);
    } else {
      buffer.set(string, end);
      end = buffer.writeUInt32LE(checksum(key, string), end + string.length);
    }
    buffer[header] = STR32;
    buffer.writeUInt32BE(end - header - HEADER_BYTES, header + 1);
  }
  return buffer.subarray(0, end);
}

/** Returns the length in bytes. Most keys are short and ASCII, and a loop copies those fastest. */
function writeKey(key: string, buffer: Buffer, start: number): number {
  for (let i = 0; i < key.length; i++) {
    const code = key.charCodeAt(i);
    if (code >= 0x80) return buffer.write(key, start);
    buffer[start + i] = code;
  }
  return key.length;
}

/** Collects the fields and values for one command, and splits them into packs. */
class HashCommandPacker {
  readonly #header: readonly string[];
  readonly #packs: Buffer[] = [];
  #strings: (string | Uint8Array)[];
  /** An upper bound on the encoded size of `#strings`. */
  #maxBytes = COMMAND_BYTES;

  constructor(target: string, command: string) {
    this.#header = [target, command];
    this.#strings = [target, command];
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
    if (this.#strings.length === this.#header.length) return;
    this.#packs.push(encode(this.#strings, this.#maxBytes));
    this.#strings = [...this.#header];
    this.#maxBytes = COMMAND_BYTES;
  }
}
