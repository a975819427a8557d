import { ignore } from "../../../base/async/deferred.js";

/** `read` lists tasks or fetches data, and `change` removes or retries a task. */
export type CallKind = "add" | "read" | "change";

/**
 * Makes each call of a client see the effects of the calls before it, and of none after it. The
 * server does not ensure this: it shows a change only once that is stored, and answers a read at once.
 *
 * Consecutive calls of one kind form a batch and run together, so a series of adds is still stored
 * in few writes. A batch starts when the batch before it has been answered.
 */
export class CallOrder {
  #kind: CallKind | undefined;
  /** The calls of the newest batch that have not been answered. */
  #batch = new Set<Promise<unknown>>();
  /** Set for as long as the newest batch has to wait. */
  #previousBatch: Promise<void> | undefined;

  /** Runs `work` inside this call if no batch is before it. */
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
