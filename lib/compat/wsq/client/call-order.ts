import { ignore } from "../../../base/async/deferred.js";

/** The kind of a call. A `read` lists or fetches, and a `change` removes or retries a task. */
export type CallKind = "add" | "read" | "change";

/**
 * Orders a client's calls, so that each sees the effects of all earlier calls and of no later call.
 * The server does not ensure this, because it shows a change only once the change is stored, but
 * answers a read immediately.
 *
 * Consecutive calls of one kind form a batch and run together, so a series of adds is still stored
 * in few writes. A batch starts when the previous batch has been answered.
 */
export class CallSequencer {
  #kind: CallKind | undefined;
  /** The calls of the newest batch that have not been answered. */
  #batch = new Set<Promise<unknown>>();
  /**
   * Resolves when the previous batch has settled. It is undefined if the newest batch need not
   * wait.
   */
  #previousBatch: Promise<void> | undefined;

  /**
   * Runs `work` after the previous batch has settled, or synchronously if there is no such batch.
   */
  run<T>(kind: CallKind, work: () => Promise<T>): Promise<T> {
    if (kind !== this.#kind) this.#beginBatch(kind);
    const batch = this.#batch;
    const outcome = this.#previousBatch?.then(work) ?? work();
    const forget = () => batch.delete(outcome);
    batch.add(outcome);
    outcome.then(forget, forget);
    return outcome;
  }

  /** Resolves when every call so far has been answered or has failed. */
  settled(): Promise<void> {
    return Promise.allSettled(this.#batch).then(ignore);
  }

  #beginBatch(kind: CallKind): void {
    const previous = this.#batch.size > 0 ? this.settled() : undefined;
    this.#kind = kind;
    this.#batch = new Set();
    this.#previousBatch = previous;
    void previous?.then(() => {
      if (this.#previousBatch === previous) this.#previousBatch = undefined;
    });
  }
}
