// ioredis spends more on each argument of a command than Redis does on storing it. So a batch goes
// as a few buffers of MessagePack strings, which a script's cmsgpack spreads out again.
import { escapeKey } from "../names.js";
import type { StoreChange } from "../store.js";
import type { Argument } from "./session.js";

/** Even, so that no key is parted from its value, and well under the 8,000 that Lua can spread. */
const MOST_STRINGS = 2000;
const MOST_BYTES = 4 << 20;
const STR32 = 0xdb;
const HEADER_BYTES = 5;

/** The commands for the `WRITE` script that make these changes. */
export function packChanges(changes: readonly StoreChange[]): Argument[] {
  const puts = new Commands("HSET");
  const deletes = new Commands("HDEL");
  for (const [key, value] of changes) (value ? puts : deletes).add(escapeKey(key), value);
  // A full Redis judges a script by its first write: let through a batch that mostly deletes.
  const [first, second] = deletes.count >= puts.count ? [deletes, puts] : [puts, deletes];
  return [...first.finish(), ...second.finish()];
}

class Commands {
  count = 0;
  readonly #name: string;
  readonly #packed: Argument[] = [];
  #strings: (string | Uint8Array)[] = [];
  /** Enough for `#strings`: a UTF-16 code unit takes at most three bytes. */
  #room = 0;

  constructor(name: string) {
    this.#name = name;
  }

  add(key: string, value: Uint8Array | undefined): void {
    this.count++;
    this.#strings.push(key);
    this.#room += HEADER_BYTES + 3 * key.length;
    if (value) {
      this.#strings.push(value);
      this.#room += HEADER_BYTES + value.length;
    }
    if (this.#strings.length >= MOST_STRINGS || this.#room >= MOST_BYTES) this.#pack();
  }

  finish(): Argument[] {
    if (this.#strings.length > 0) this.#pack();
    return this.#packed;
  }

  #pack(): void {
    const buffer = Buffer.allocUnsafe(this.#room);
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
    this.#packed.push(this.#name, buffer.subarray(0, end));
    this.#strings = [];
    this.#room = 0;
  }
}
