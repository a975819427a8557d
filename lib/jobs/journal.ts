// Gets changes into the store, many to one sync, and says when they are there.
//
// One write is under way at a time, and the next gathers all that changed meanwhile. A record is
// encoded when its write begins, so each write takes the store from one whole state of the partition
// to a later one, and a job that changes five times in between is written once.

import { FieldWriter } from "../base/binary.js";
import type { Clock, Timer } from "../base/clock.js";
import { SlotyardError, hasCode, messageOf } from "../base/errors.js";
import type { StoreChange, StorePartition } from "../store/store.js";

/** Writes a record's value. */
export type Encode<T> = (subject: T, fields: FieldWriter) => void;

/** Waits until all changes that came before it are stored. Waiters are called in order. */
export interface SyncWaiter {
  synced(): void;
  failed(error: SlotyardError): void;
}

type Waiter = SyncWaiter | (() => void);

export interface JournalEvents {
  /** Writes have begun to fail. */
  failing(error: SlotyardError): void;
  recovered(): void;
}

class Save<T> {
  readonly #subject: T;
  readonly #encode: Encode<T>;

  constructor(subject: T, encode: Encode<T>) {
    this.#subject = subject;
    this.#encode = encode;
  }

  valueIn(fields: FieldWriter): Uint8Array {
    this.#encode(this.#subject, fields);
    return fields.take();
  }
}

/** Unset for a deletion. */
type Change = Pick<Save<unknown>, "valueIn"> | undefined;

const RETRY_DELAY = 250;

export class Journal {
  readonly #store: StorePartition | undefined;
  readonly #clock: Clock;
  readonly #events: JournalEvents;
  readonly #fields = new FieldWriter();
  #changes = new Map<string, Change>();
  #waiters: Waiter[] = [];
  #state: "idle" | "due" | "writing" | "abandoned" = "idle";
  #retry: Timer | undefined;
  #isFailing = false;

  /** With no store, nothing is written, and waiters are called at the end of the turn. */
  constructor(store: StorePartition | undefined, clock: Clock, events: JournalEvents) {
    this.#store = store;
    this.#clock = clock;
    this.#events = events;
  }

  get isDurable(): boolean {
    return this.#store !== undefined;
  }

  save<T>(key: string, subject: T, encode: Encode<T>): void {
    this.#change(key, new Save(subject, encode));
  }

  delete(key: string): void {
    this.#change(key, undefined);
  }

  /** A bare function waits through failed writes for one that succeeds. */
  afterSync(waiter: Waiter): void {
    const canFail = typeof waiter !== "function";
    this.#waiters.push(waiter);
    // Someone who can be told of a failure should not wait for the next retry to hear of it.
    if (!this.#retry || canFail) this.#schedule();
  }

  /** Resolves once all changes so far are stored, or rejects with `ERR_STORE`. */
  sync(): Promise<void> {
    return new Promise((synced, failed) => this.afterSync({ synced, failed }));
  }

  /** Writes no more, and calls no waiter again. */
  abandon(): void {
    this.#state = "abandoned";
    this.#retry?.cancel();
  }

  #change(key: string, change: Change): void {
    if (!this.#store) return;
    this.#changes.set(key, change);
    if (!this.#retry) this.#schedule();
  }

  #schedule(): void {
    if (this.#state !== "idle") return;
    this.#state = "due";
    this.#retry?.cancel();
    this.#retry = undefined;
    setImmediate(() => void this.#write());
  }

  async #write(): Promise<void> {
    if (this.#state !== "due") return;
    this.#state = "writing";
    const changes = this.#changes;
    const waiters = this.#waiters;
    this.#changes = new Map();
    this.#waiters = [];
    let failure;
    try {
      if (changes.size > 0) await this.#store?.write(this.#encode(changes));
    } catch (cause) {
      failure = hasCode(cause, "ERR_STORE")
        ? cause
        : new SlotyardError("ERR_STORE", `the store failed: ${messageOf(cause)}`, { cause });
    }
    if ((this.#state as string) === "abandoned") return;
    this.#state = "idle";
    if (failure) this.#failed(changes, waiters, failure);
    else this.#succeeded(waiters);
  }

  #succeeded(waiters: Waiter[]): void {
    if (this.#isFailing) this.#events.recovered();
    this.#isFailing = false;
    if (this.#changes.size > 0 || this.#waiters.length > 0) this.#schedule();
    for (const waiter of waiters) {
      if (typeof waiter === "function") waiter();
      else waiter.synced();
    }
  }

  #encode(changes: Map<string, Change>): StoreChange[] {
    const encoded: StoreChange[] = [];
    changes.forEach((change, key) => encoded.push(pair(key, change?.valueIn(this.#fields))));
    return encoded;
  }

  #failed(changes: Map<string, Change>, waiters: Waiter[], error: SlotyardError): void {
    for (const [key, change] of this.#changes) changes.set(key, change);
    this.#changes = changes;
    // Those that came during the write fail too: one may rest on a change that is now taken back.
    const all = waiters.concat(this.#waiters);
    this.#waiters = all.filter((waiter) => typeof waiter === "function");
    this.#retry = this.#clock.after(RETRY_DELAY, () => this.#schedule());
    if (!this.#isFailing) this.#events.failing(error);
    this.#isFailing = true;
    for (const waiter of all) if (typeof waiter !== "function") waiter.failed(error);
  }
}

/** An array that is not made by a literal: see job.ts. */
function pair(...change: StoreChange): StoreChange {
  return change;
}
