// Gets changes into the store, many to one sync, and says when they are there.
//
// One write is under way at a time, and the next gathers all that changed meanwhile. A record is
// encoded when its write begins, so a job that changes five times in between is written once.
//
// Each write takes the store from one whole state of the partition to a later one. A large write is
// encoded over several turns of the event loop, so it also takes in all that changes during those
// turns, and is complete only when nothing is left to encode. This relies on every change to a
// subject being saved in the turn in which it is made.
//
// When a write fails, its saves and deletions are kept for the next, and its insertions are refused:
//
//   the store is full      Only the insertions fail. The rest is written again at once.
//   records are too large  Only those records fail. The rest is written again at once.
//   any other failure      Every waiter that can fail does. The rest is tried again after a delay.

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
  /** Writes, or at least those with new jobs, have begun to fail. */
  failing(error: SlotyardError): void;
  recovered(): void;
  /**
   * The store cannot hold the record that was saved for this subject, and the journal has dropped
   * that save. Returns true if the listener has saved a smaller record in its place.
   */
  tooLarge?(subject: unknown, error: SlotyardError): boolean;
}

/** One write, and how many of the first insertions and waiters it serves. */
interface WriteBatch {
  readonly changes: StoreChange[];
  readonly hasNewRecords: boolean;
  readonly insertions: number;
  readonly waiters: number;
}

const WRITE_RETRY_DELAY = 250;

export class WriteBatcher {
  readonly #store: StorePartition | undefined;
  readonly #clock: Clock;
  readonly #events: WriteEvents;
  readonly #fields = new FieldWriter();
  /** The changes that are not yet encoded. A deletion is `undefined`. */
  #changes = new Map<string, PendingSave | undefined>();
  /** The changes that are being encoded. They stay here if an encoder throws. */
  #encoding: Map<string, PendingSave | undefined> | undefined;
  #encoded = new EncodedChanges();
  /** Each of these is among the waiters too. */
  #insertions: PendingInsert[] = [];
  #waiters: AnySyncWaiter[] = [];
  #state: "idle" | "scheduled" | "writing" | "abandoned" = "idle";
  #retryTimer: Timer | undefined;
  #failureMode: "full" | "failing" | undefined;

  /** With no store, nothing is written, and waiters are called at the end of the turn. */
  constructor(store: StorePartition | undefined, clock: Clock, events: WriteEvents) {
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
   * Stores new records in one write, at no cost in this turn, and then calls `waiter`. Their keys
   * must not be saved or deleted before that call. If the waiter fails, the records are not written
   * again, but the store may have them. With `isDependent`, it fails if an earlier insertion does.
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

  /** A bare function waits through failed writes for one that succeeds. */
  afterSync(waiter: AnySyncWaiter): void {
    const canFail = typeof waiter !== "function";
    this.#waiters.push(waiter);
    // Someone who can be told of a failure should not wait for the next retry to hear of it.
    if (!this.#retryTimer || canFail) this.#schedule();
  }

  /** Resolves once all changes so far are stored, or rejects with `ERR_STORE`. */
  sync(): Promise<void> {
    return new Promise((synced, failed) => this.afterSync({ synced, failed }));
  }

  /** Writes no more, and calls no waiter again. */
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
    setImmediate(() => void this.#write());
  }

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
    // After a failure, only a waiter that can fail brings the next write forward.
    const isDue = hasSucceeded
      ? this.#changes.size > 0 || this.#waiters.length > 0
      : this.#waiters.some((waiter) => typeof waiter !== "function");
    if (isDue) this.#schedule();
    else if (!hasSucceeded)
      this.#retryTimer = this.#clock.after(WRITE_RETRY_DELAY, () => this.#schedule());
  }

  /** Resolves with the batch that was stored, or with nothing once the journal is abandoned. */
  async #writeWhatFits(): Promise<WriteBatch | undefined> {
    let fullError: StoreFullError | undefined;
    for (;;) {
      const batch = await this.#encode(fullError);
      if (!batch || this.#isAbandoned()) return undefined;
      try {
        const options = { evenIfFull: !batch.hasNewRecords };
        if (batch.changes.length > 0) await this.#store?.write(batch.changes, options);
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

  /** With `refusal`, every insertion fails with it, even one that comes meanwhile. */
  async #encode(refusal: SlotyardError | undefined): Promise<WriteBatch | undefined> {
    const slice = new TimeSlice();
    const added: StoreChange[] = [];
    let next = 0;
    do {
      for (; next < this.#insertions.length; next++) {
        if (this.#isAbandoned()) return undefined;
        const insertion = this.#insertions[next];
        if (refusal) insertion.failed(refusal);
        if (refusal && slice.isOver()) await slice.next();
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
    // Those that came after the write began fail too: one may rest on an insertion that is refused.
    for (let i = 0; i < this.#waiters.length && !this.#isAbandoned(); i++) {
      const waiter = this.#waiters[i];
      if (typeof waiter === "function") stillWaiting.push(waiter);
      else waiter.failed(error);
      if (slice.isOver()) await slice.next();
    }
    this.#waiters = stillWaiting;
    this.#insertions = [];
  }

  /** Gives up the records that the store cannot hold, so that they do not block the others. */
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
