import { randomUUID } from "node:crypto";
import { type Deferred, deferred, ignore } from "../base/async/deferred.js";
import { messageOf } from "../base/errors.js";
import { storeError } from "../store/failure.js";
import type { StoreChange, StreamStore } from "../store/store.js";
import { encodeChanges } from "./frames.js";

/**
 * Keeps the writes that are made while a backup scans a partition. They go to a temporary file, so
 * that a slow backup neither fills the manager's memory nor holds its writes up.
 */
export class ChangeLog {
  readonly #spool: StreamStore;
  readonly #id = `backup-${randomUUID()}`;
  /** The writes that the file has not yet begun to take. */
  readonly #waiting: { changes: readonly StoreChange[]; onTaken: () => void }[] = [];
  #wakeWriter: Deferred<void> | undefined;
  /** The writing of the file, which begins with the first `append`. It never rejects. */
  #writing: Promise<void> | undefined;
  #hasEnded = false;
  #failure: Error | undefined;

  constructor(spool: StreamStore) {
    this.#spool = spool;
  }

  /** Adds a write, and resolves once the earlier ones are in the file. It never rejects. */
  append(changes: readonly StoreChange[]): Promise<void> {
    return new Promise((onTaken) => {
      if (this.#hasEnded) return onTaken();
      this.#waiting.push({ changes: [...changes], onTaken });
      this.#wakeWriter?.resolve();
      this.#writing ??= this.#spool
        .writeStream(this.#id, this.#takeFrames())
        .catch((error: unknown) => this.fail("its temporary file cannot be written", error));
    });
  }

  /** Ends the log as incomplete, which makes `check` and `read` throw. */
  fail(reason: string, cause: unknown): void {
    this.#failure ??= storeError(`the backup was given up, because ${reason}: ${messageOf(cause)}`);
    this.#abandon();
  }

  check(): void {
    if (this.#failure) throw this.#failure;
  }

  /** Ends the log, and yields its frames in chunks of any size. */
  async *read(): AsyncGenerator<Uint8Array> {
    this.#end();
    await this.#writing;
    this.check();
    if (this.#writing) yield* this.#spool.readStream(this.#id);
  }

  /** Ends the log and removes its file. */
  async discard(): Promise<void> {
    this.#abandon();
    await this.#writing?.then(() => this.#spool.removeStream(this.#id)).catch(ignore);
  }

  #end(): void {
    this.#hasEnded = true;
    this.#wakeWriter?.resolve();
  }

  #abandon(): void {
    this.#end();
    for (const { onTaken } of this.#waiting.splice(0)) onTaken();
  }

  async *#takeFrames(): AsyncGenerator<Uint8Array> {
    while (this.#waiting.length > 0 || !this.#hasEnded) {
      const next = this.#waiting.shift();
      next?.onTaken();
      if (next) yield* encodeChanges(next.changes);
      else await (this.#wakeWriter = deferred()).promise;
    }
  }
}
