// Group commit for one partition: many changes share one write to the store, and waiters are called
// once their changes are committed. A record's "subject" is the object that it is encoded from,
// such as a job.
//
// One write is in progress at a time, and the next write collects everything that changed in the
// meantime. A record is encoded when its write begins, so a job that changes five times between
// writes is written once.
//
// Each write takes the store from one consistent state of the partition to a later one. A large
// write is encoded over several turns of the event loop, so it also includes the changes made
// during those turns, and is sent only when nothing is left to encode. This relies on every change
// to a subject being saved in the same turn in which it is made.
//
// When a write fails, its saves and deletions are kept for the next write, but insertions are not:
//
//   the store is full      Only the insertions fail. The rest is written again at once.
//   records are too large  Only those records fail. The rest is written again at once.
//   any other failure      Every `SyncWaiter` fails. The rest is retried after a delay.

import { TimeSlice } from "../../base/async/time-slicing.js";
import { FieldWriter } from "../../base/binary/fields.js";
import type { Clock, Timer } from "../../base/clock.js";
import { SlotyardError } from "../../base/errors.js";
import { warn } from "../../base/warn.js";
import { RecordsTooLargeError, StoreFullError, storeError } from "../../store/failure.js";
import type { StoreChange, StorePartition } from "../../store/store.js";
import {
  EncodedChanges,
  PendingInsert,
  PendingSave,
  type RecordValueWriter,
  type RecordEncoder,
  type SyncWaiter,
} from "./pending-changes.js";

export type { RecordValueWriter, SyncWaiter } from "./pending-changes.js";

type AnySyncWaiter = SyncWaiter | (() => void);

export interface WriteEvents {
  /** Reports that writes have begun to fail, or at least the writes that contain new jobs. */
  failing(error: SlotyardError): void;
  recovered(): void;
  /**
   * Reports that a save of `subject` was dropped because its record is too large for the store. The
   * listener returns true if it has saved a smaller record instead.
   */
  tooLarge?(subject: unknown, error: SlotyardError): boolean;
}

/** One write. It covers the first `insertions` of `#insertions` and `waiters` of `#waiters`. */
interface WriteBatch {
  readonly changes: StoreChange[];
  readonly hasNewRecords: boolean;
  readonly inboxRows: number[] | undefined;
  readonly insertions: number;
  readonly waiters: number;
}

const WRITE_RETRY_DELAY = 250;

export class WriteBatcher {
  readonly #store: Pick<StorePartition, "write"> | undefined;
  readonly #clock: Clock;
  readonly #events: WriteEvents;
  readonly #fields = new FieldWriter();
  /** The changes that are not yet encoded. A deletion is `undefined`. */
  #changes = new Map<string, PendingSave | undefined>();
  /** The changes that are being encoded. They stay here if an encoder throws. */
  #encoding: Map<string, PendingSave | undefined> | undefined;
  #encoded = new EncodedChanges();
  /** The insertions that are not yet committed. Each is also in `#waiters`. */
  #insertions: PendingInsert[] = [];
  #waiters: AnySyncWaiter[] = [];
  #state: "idle" | "scheduled" | "writing" | "abandoned" = "idle";
  #retryTimer: Timer | undefined;
  #failureMode: "full" | "failing" | undefined;

  /** With no `store`, nothing is written, and waiters are called from `setImmediate`. */
  constructor(store: Pick<StorePartition, "write"> | undefined, clock: Clock, events: WriteEvents) {
    this.#store = store;
    this.#clock = clock;
    this.#events = events;
  }

  get isDurable(): boolean {
    return this.#store !== undefined;
  }

  save<T>(key: string, subject: T, encode: RecordValueWriter<T>): void {
    this.#recordChange(key, new PendingSave(subject, encode));
  }

  delete(key: string): void {
    this.#recordChange(key, undefined);
  }

  /**
   * Commits new records in a single write, and then calls `waiter`. Nothing is encoded in this
   * call. The records' keys must not be saved or deleted until `waiter` has been called. If the
   * insertion fails it is not retried, although the store may have the records. With `isDependent`,
   * it also fails if an earlier insertion fails.
   */
  insert<T>(
    subjects: readonly T[],
    encoder: RecordEncoder<T>,
    waiter: SyncWaiter,
    isDependent: boolean,
  ): void {
    if (!this.#store) return this.afterSync(waiter);
    const insertion = new PendingInsert(subjects, encoder, waiter, isDependent);
    this.#insertions.push(insertion);
    this.afterSync(insertion);
  }

  /**
   * Calls `waiter` once all changes so far are committed. A `SyncWaiter` fails if a write fails,
   * whereas a plain function keeps waiting until a write succeeds.
   */
  afterSync(waiter: AnySyncWaiter): void {
    const canFail = typeof waiter !== "function";
    this.#waiters.push(waiter);
    // A waiter that can fail skips the retry delay, so that its caller gets an answer promptly.
    if (!this.#retryTimer || canFail) this.#schedule();
  }

  /** Resolves once all changes so far are committed, or rejects with `ERR_STORE`. */
  sync(): Promise<void> {
    return new Promise((synced, failed) => this.afterSync({ synced, failed }));
  }

  /** Stops for good: no further write begins, and no waiter is called. */
  abandon(): void {
    this.#state = "abandoned";
    this.#retryTimer?.cancel();
  }

  #isAbandoned(): boolean {
    return this.#state === "abandoned";
  }

  #recordChange(key: string, change: PendingSave | undefined): void {
    if (!this.#store) return;
    this.#changes.set(key, change);
    if (!this.#retryTimer) this.#schedule();
  }

  #schedule(): void {
    if (this.#state !== "idle") return;
    this.#state = "scheduled";
    this.#retryTimer?.cancel();
    this.#retryTimer = undefined;
    setImmediate(this.#beginWrite);
  }

  readonly #beginWrite = (): void => void this.#write();

  async #write(): Promise<void> {
    if (this.#state !== "scheduled") return;
    this.#state = "writing";
    let batch;
    try {
      batch = await this.#writeWhatFits().catch(async (cause: unknown) => {
        await this.#handleFailure(storeError("the store failed", cause));
        return undefined;
      });
      if (batch) await this.#handleSuccess(batch);
    } finally {
      this.#scheduleNext(batch !== undefined);
    }
  }

  #scheduleNext(hasSucceeded: boolean): void {
    if (this.#isAbandoned()) return;
    this.#state = "idle";
    // After a failure, the next write waits for the retry delay unless a waiter can fail.
    const isDue = hasSucceeded
      ? this.#changes.size > 0 || this.#waiters.length > 0
      : this.#waiters.some((waiter) => typeof waiter !== "function");
    if (isDue) this.#schedule();
    else if (!hasSucceeded)
      this.#retryTimer = this.#clock.after(WRITE_RETRY_DELAY, () => this.#schedule());
  }

  /**
   * Writes a batch, and retries without whatever the store has no room for. Resolves with the
   * committed batch, or with `undefined` if the batcher has been abandoned.
   */
  async #writeWhatFits(): Promise<WriteBatch | undefined> {
    let fullError: StoreFullError | undefined;
    for (;;) {
      const batch = await this.#encode(fullError);
      if (!batch || this.#isAbandoned()) return undefined;
      try {
        const { changes, hasNewRecords, inboxRows } = batch;
        const options = { evenIfFull: !hasNewRecords, ...(inboxRows && { inboxRows }) };
        if (changes.length > 0 || inboxRows) await this.#store?.write(changes, options);
        return batch;
      } catch (cause) {
        if (this.#isAbandoned()) return undefined;
        const error = storeError("the store failed", cause);
        if (error instanceof RecordsTooLargeError) await this.#dropOversized(error);
        else if (error instanceof StoreFullError && batch.hasNewRecords) fullError = error;
        else throw error;
        if (fullError && !this.#failureMode) this.#reportFailure("full", fullError);
      }
    }
  }

  /**
   * Encodes all pending changes into a batch. With `refusal`, every insertion fails with that error
   * instead, including insertions that arrive during the encoding.
   */
  async #encode(refusal: SlotyardError | undefined): Promise<WriteBatch | undefined> {
    const slice = new TimeSlice();
    const added: StoreChange[] = [];
    let inboxRows: number[] | undefined;
    let next = 0;
    do {
      for (; next < this.#insertions.length; next++) {
        if (this.#isAbandoned()) return undefined;
        const insertion = this.#insertions[next];
        if (refusal) insertion.failed(refusal);
        if (refusal && slice.isOver()) await slice.next();
        if (insertion.inboxRows) inboxRows = [...(inboxRows ?? []), ...insertion.inboxRows];
        for (let i = 0; i < insertion.length; i++) {
          const change = insertion.changeAt(i, this.#fields);
          added.push(change);
          if (slice.isOver(change[1]?.length)) await slice.next();
        }
      }
      if (!this.#encoding) {
        this.#encoding = this.#changes;
        this.#changes = new Map();
      }
      this.#encoded.prepareFor(this.#encoding.size);
      for (const [key, save] of this.#encoding) {
        const value = save?.encodeValue(this.#fields);
        this.#encoded.set(key, save?.subject, value);
        if (slice.isOver(value?.length)) await slice.next();
      }
      this.#encoding = undefined;
    } while (next < this.#insertions.length || this.#changes.size > 0);
    return {
      changes: added.concat(this.#encoded.changes),
      hasNewRecords: added.length > 0,
      inboxRows,
      insertions: next,
      waiters: this.#waiters.length,
    };
  }

  async #handleSuccess({ hasNewRecords, insertions, waiters }: WriteBatch): Promise<void> {
    if (this.#isAbandoned()) return;
    this.#encoded = new EncodedChanges();
    this.#insertions = this.#insertions.slice(insertions);
    const batchWaiters = this.#waiters;
    this.#waiters = batchWaiters.splice(waiters);
    if (this.#failureMode === "failing" || (this.#failureMode && hasNewRecords)) {
      this.#failureMode = undefined;
      this.#events.recovered();
    }
    const slice = new TimeSlice();
    for (let i = 0; i < batchWaiters.length && !this.#isAbandoned(); i++) {
      const waiter = batchWaiters[i];
      if (typeof waiter === "function") waiter();
      else waiter.synced();
      if (slice.isOver()) await slice.next();
    }
  }

  async #handleFailure(error: SlotyardError): Promise<void> {
    if (this.#isAbandoned()) return;
    if (this.#failureMode !== "failing") this.#reportFailure("failing", error);
    const slice = new TimeSlice();
    const stillWaiting: AnySyncWaiter[] = [];
    // Waiters that arrived during the write fail too, since they may depend on a failed insertion.
    for (let i = 0; i < this.#waiters.length && !this.#isAbandoned(); i++) {
      const waiter = this.#waiters[i];
      if (typeof waiter === "function") stillWaiting.push(waiter);
      else waiter.failed(error);
      if (slice.isOver()) await slice.next();
    }
    this.#waiters = stillWaiting;
    this.#insertions = [];
  }

  /** Drops the records that are too large for the store, so that they do not block the others. */
  async #dropOversized({ keys, message }: RecordsTooLargeError): Promise<void> {
    const error = new SlotyardError("ERR_TOO_LARGE", message);
    const slice = new TimeSlice();
    let dependentError: SlotyardError | undefined;
    for (const insertion of this.#insertions) {
      if (dependentError && insertion.isDependent) insertion.failed(dependentError);
      for (let i = 0; i < insertion.length; i++) {
        if (keys.has(insertion.keyAt(i))) {
          dependentError ??= storeError(`an add that this one may repeat has failed: ${message}`);
          insertion.failed(error);
        }
        if (slice.isOver()) await slice.next();
        if (this.#isAbandoned()) return;
      }
    }
    for (const key of keys) {
      const subject = this.#encoded.drop(key);
      if (subject === undefined || this.#changes.has(key)) continue;
      if (this.#events.tooLarge?.(subject, error)) continue;
      warn(`a change to the record ${JSON.stringify(key)} will not survive a restart: ${message}`);
    }
  }

  #reportFailure(mode: "full" | "failing", error: SlotyardError): void {
    this.#failureMode = mode;
    this.#events.failing(error);
  }
}
