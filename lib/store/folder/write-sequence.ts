// LevelDB skips a damaged stretch of its log without a word, so we number the writes ourselves.
//
// Write n adds the key "write n" and deletes "write n-1"; the first adds "write 0", for good. A sound
// database so has just two such keys. A lost write leaves one too many, or no "write 0".
//
// Writes lost from the very end leave no such trace. For those, a file beside the database notes
// from time to time how many have been acknowledged.
import { readFile, writeFile } from "node:fs/promises";
import { ignore } from "../../base/async/deferred.js";
import type { Batch, Level } from "./level.js";

const PREFIX = "\0write ";
const NOTHING = new Uint8Array(0);
const NOTE_DELAY = 1000;

export function isLedgerKey(key: string): boolean {
  return key.startsWith(PREFIX);
}

/** Marks `batch` as the write with this number, counted from 1. */
export function markWrite(batch: Batch, number: number): void {
  batch.put(`${PREFIX}${number}`, NOTHING);
  if (number === 1) batch.put(`${PREFIX}0`, NOTHING);
  else batch.del(`${PREFIX}${number - 1}`);
}

/** How many writes a database has had, or `undefined` if any but the latest are missing. */
export async function countWrites(level: Level): Promise<number | undefined> {
  const keys = await level.keys({ gt: PREFIX, lt: `${PREFIX}\x7f`, limit: 3 }).all();
  if (keys.length === 0) return 0;
  const [first, last] = keys.map((key) => Number(key.slice(PREFIX.length)));
  return keys.length === 2 && first === 0 && last > 0 ? last : undefined;
}

/** The file that notes the acknowledged writes. It may lag, so it is never synced or insisted on. */
export class WriteNote {
  readonly #path: string;
  #unsaved: number | undefined;
  #timer: NodeJS.Timeout | undefined;
  #saving = Promise.resolve();

  constructor(path: string) {
    this.#path = path;
  }

  async read(): Promise<number> {
    return Number(await readFile(this.#path, "utf8").catch(ignore)) || 0;
  }

  set(writes: number): void {
    this.#unsaved = writes;
    this.#timer ??= setTimeout(() => void this.flush(), NOTE_DELAY).unref();
  }

  flush(): Promise<void> {
    const writes = this.#unsaved;
    clearTimeout(this.#timer);
    this.#timer = this.#unsaved = undefined;
    if (writes === undefined) return this.#saving;
    const save = () => writeFile(this.#path, `${writes}\n`).catch(ignore);
    return (this.#saving = this.#saving.then(save));
  }
}
