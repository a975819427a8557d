import { wrongType } from "../../../base/check.js";
import { ignore } from "../../../base/async/deferred.js";

/** A change to one key. A value of `undefined` deletes the key. */
export type DatabaseChange = readonly [key: string, value: string | undefined];

type Method = (...args: unknown[]) => unknown;
type AbstractLevelLike = Record<"open" | "close" | "batch" | "iterator", Method>;
type LevelIterator = Record<"next" | "end" | "close", Method>;

const AS_TEXT = {
  keyEncoding: "utf8",
  valueEncoding: "utf8",
  keyAsBuffer: false,
  valueAsBuffer: false,
};

/**
 * Wraps an abstract-leveldown or abstract-level database. Keys and values must be ASCII text, which
 * every implementation stores unchanged, however it treats Buffers, encodings and empty values.
 */
export class Database {
  readonly #createLevel: () => unknown;
  #level!: AbstractLevelLike;
  /**
   * Whether the database returns promises (abstract-level) or takes callbacks (abstract-leveldown).
   */
  #hasPromises = false;
  #lastWrite: Promise<unknown> = Promise.resolve();
  #hasFailed = false;
  #isOpen = false;

  constructor(createLevel: () => unknown) {
    this.#createLevel = createLevel;
  }

  async open(): Promise<void> {
    this.#level = checkLevel(await this.#createLevel());
    this.#hasPromises = "sublevel" in this.#level && "keyEncoding" in this.#level;
    await this.#open();
  }

  /** Yields the records whose keys begin with `prefix`, with the prefix removed from each key. */
  async *read(prefix: string): AsyncGenerator<[key: string, value: string], void, undefined> {
    const range = { gte: prefix, lt: `${prefix}\x7f`, limit: -1, keys: true, values: true };
    const iterator = this.#level.iterator({ ...range, ...AS_TEXT }) as LevelIterator;
    try {
      for (;;) {
        const results = await this.#call(iterator, "next");
        const [key, value] = this.#hasPromises ? ((results[0] ?? []) as unknown[]) : results;
        if (key === undefined || key === null) return;
        // The oldest implementations ignore the range, so each key is checked.
        if (levelValueToString(key).startsWith(prefix))
          yield [levelValueToString(key).slice(prefix.length), levelValueToString(value)];
      }
    } finally {
      await this.#call(iterator, this.#hasPromises ? "close" : "end");
    }
  }

  /** Applies the changes atomically and durably. */
  write(changes: readonly DatabaseChange[]): Promise<void> {
    const operations = changes.map(([key, value]) =>
      value === undefined ? { type: "del", key } : { type: "put", key, value },
    );
    const writing = this.#lastWrite.then(async () => {
      // After a failed write, the database is reopened. Otherwise LevelDB would append after a torn
      // record, and lose everything that follows that record at the next start.
      if (this.#hasFailed) await this.#close().then(() => this.#open());
      this.#hasFailed = true;
      await this.#call(this.#level, "batch", operations, { ...AS_TEXT, sync: true });
      this.#hasFailed = false;
    });
    this.#lastWrite = writing.catch(ignore);
    return writing;
  }

  async close(): Promise<void> {
    await this.#lastWrite;
    await this.#close();
  }

  async #open(): Promise<void> {
    const options = this.#hasPromises ? {} : { createIfMissing: true, errorIfExists: false };
    await this.#call(this.#level, "open", options);
    this.#isOpen = true;
  }

  async #close(): Promise<void> {
    if (!this.#isOpen) return;
    this.#isOpen = false;
    await this.#call(this.#level, "close");
  }

  /** Calls a method in the database's style, promise or callback, and resolves with its results. */
  async #call<Name extends string>(target: Record<Name, Method>, name: Name, ...args: unknown[]) {
    if (this.#hasPromises) return [await target[name](...args)];
    return new Promise<unknown[]>((resolve, reject) => {
      target[name](...args, (error: Error | null | undefined, ...results: unknown[]) => {
        if (error) reject(error);
        else resolve(results);
      });
    });
  }
}

export function checkLevel(value: unknown): AbstractLevelLike {
  const level = (value ?? {}) as Partial<AbstractLevelLike>;
  const methods = [level.open, level.close, level.batch, level.iterator];
  if (methods.every((method) => typeof method === "function")) return level as AbstractLevelLike;
  const allowed = "an abstract-leveldown or abstract-level database, or a function that makes one";
  throw wrongType("dbOptions.db", allowed, value);
}

function levelValueToString(value: unknown): string {
  return typeof value === "string" ? value : Buffer.from(value as Uint8Array).toString();
}
