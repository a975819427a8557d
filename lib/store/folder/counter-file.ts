import { readFile, writeFile } from "node:fs/promises";
import { ignore } from "../../base/async/deferred.js";

const SAVE_DELAY = 1000;

/**
 * A file that holds one whole number. The number is allowed to lag, so the file is never synced,
 * errors are ignored, and a file that is missing or garbled reads as 0.
 */
export class CounterFile {
  readonly #path: string;
  #unsavedCount: number | undefined;
  #timer: NodeJS.Timeout | undefined;
  #lastSave = Promise.resolve();

  constructor(path: string) {
    this.#path = path;
  }

  async read(): Promise<number> {
    const text = await readFile(this.#path, "utf8").catch(() => "");
    return /^\d+\s*$/.test(text) ? Number(text) : 0;
  }

  set(count: number): void {
    this.#unsavedCount = count;
    this.#timer ??= setTimeout(() => void this.flush(), SAVE_DELAY).unref();
  }

  flush(): Promise<void> {
    const count = this.#unsavedCount;
    clearTimeout(this.#timer);
    this.#timer = this.#unsavedCount = undefined;
    if (count === undefined) return this.#lastSave;
    const save = () => writeFile(this.#path, `${count}\n`).catch(ignore);
    return (this.#lastSave = this.#lastSave.then(save));
  }
}
