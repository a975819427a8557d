// The structures in which a `WriteBatcher` holds changes until they are committed.

import type { FieldWriter } from "../../base/binary/fields.js";
import { arrayOf } from "../../base/collections/short-arrays.js";
import type { SlotyardError } from "../../base/errors.js";
import type { StoreChange } from "../../store/store.js";

/** A function that writes the value of `subject`'s record into `fields`. */
export type RecordValueWriter<T> = (subject: T, fields: FieldWriter) => void;

/** The functions that turn one type of subject into a record's key and value. */
export interface RecordEncoder<T> {
  keyOf(subject: T): string;
  encode(subject: T, fields: FieldWriter): void;
}

/** Callbacks for when all earlier changes are committed, or fail. Waiters are called in order. */
export interface SyncWaiter {
  /** For an insertion: the inbox rows that its records replace, and that the same write deletes. */
  readonly inboxRows?: readonly number[] | undefined;
  synced(): void;
  failed(error: SlotyardError): void;
}

/** A record that must be rewritten. It is encoded from its subject when the write begins. */
export class PendingSave {
  readonly subject: unknown;
  readonly #encode: RecordValueWriter<never>;

  constructor(subject: unknown, encode: RecordValueWriter<never>) {
    this.subject = subject;
    this.#encode = encode;
  }

  encodeValue(fields: FieldWriter): Uint8Array {
    this.#encode(this.subject as never, fields);
    return fields.take();
  }
}

/** The new records of one add. Unlike other changes, they are dropped if their write fails. */
export class PendingInsert implements SyncWaiter {
  /** Whether this insertion relies on the records of an earlier insertion, and fails with it. */
  readonly isDependent: boolean;
  #subjects: readonly unknown[];
  readonly #encoder: RecordEncoder<unknown>;
  /** The waiter, until the insertion fails. That can happen before its turn among the waiters. */
  #waiter: SyncWaiter | undefined;

  constructor(
    subjects: readonly unknown[],
    encoder: RecordEncoder<unknown>,
    waiter: SyncWaiter,
    isDependent: boolean,
  ) {
    this.#subjects = subjects;
    this.#encoder = encoder;
    this.#waiter = waiter;
    this.isDependent = isDependent;
  }

  /** The number of records, which is 0 once the insertion has failed. */
  get length(): number {
    return this.#subjects.length;
  }

  /** There are none once the insertion has failed. */
  get inboxRows(): readonly number[] | undefined {
    return this.#waiter?.inboxRows;
  }

  keyAt(index: number): string {
    return this.#encoder.keyOf(this.#subjects[index]);
  }

  changeAt(index: number, fields: FieldWriter): StoreChange {
    this.#encoder.encode(this.#subjects[index], fields);
    return arrayOf(this.keyAt(index), fields.take());
  }

  synced(): void {
    this.#waiter?.synced();
  }

  failed(error: SlotyardError): void {
    const waiter = this.#waiter;
    this.#waiter = undefined;
    this.#subjects = [];
    waiter?.failed(error);
  }
}

/** The most changes that `#ensureIndexes` can index at once without a noticeable pause. */
const MAX_UNINDEXED_CHANGES = 10_000;

/** The latest encoded save or deletion for each key, kept until a write succeeds. */
export class EncodedChanges {
  readonly changes: StoreChange[] = [];
  /** The subject of the change at each index, or `undefined` for a deletion. */
  readonly #subjects: unknown[] = [];
  /** Each key's index in `changes`. Most writes cannot repeat a key, and never build this map. */
  #indexes: Map<string, number> | undefined;

  /** Prepares for `count` calls of {@link set} with distinct keys. Call it before each such run. */
  prepareFor(count: number): void {
    if (this.changes.length > 0 || count > MAX_UNINDEXED_CHANGES) this.#ensureIndexes();
  }

  set(key: string, subject: unknown, value: Uint8Array | undefined): void {
    const index = this.#indexes?.get(key) ?? this.changes.length;
    this.#indexes?.set(key, index);
    this.changes[index] = arrayOf(key, value);
    this.#subjects[index] = subject;
  }

  /** Drops the save with this key, and returns its subject if there was one. */
  drop(key: string): unknown {
    const index = this.#ensureIndexes().get(key);
    if (index === undefined) return undefined;
    const subject = this.#subjects[index];
    const last = this.changes.length - 1;
    this.#ensureIndexes().set(this.changes[last][0], index).delete(key);
    this.changes[index] = this.changes[last];
    this.#subjects[index] = this.#subjects[last];
    this.changes.length = this.#subjects.length = last;
    return subject;
  }

  #ensureIndexes(): Map<string, number> {
    return (this.#indexes ??= new Map(this.changes.map(([key], index) => [key, index])));
  }
}
