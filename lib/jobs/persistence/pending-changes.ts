// The forms in which the journal keeps what is not yet stored.

import type { FieldWriter } from "../../base/binary/fields.js";
import type { SlotyardError } from "../../base/errors.js";
import type { StoreChange } from "../../store/store.js";

/** Writes a record's value. */
export type RecordValueWriter<T> = (subject: T, fields: FieldWriter) => void;

/** How subjects of one kind become records. */
export interface RecordEncoder<T> {
  keyOf(subject: T): string;
  encode(subject: T, fields: FieldWriter): void;
}

/** Waits until all changes that came before it are stored. Waiters are called in order. */
export interface SyncWaiter {
  synced(): void;
  failed(error: SlotyardError): void;
}

/** A record that must be written again, as its subject is by then. */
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

/** The new records of one add. Unlike other changes, they are given up if their write fails. */
export class PendingInsert implements SyncWaiter {
  /** Whether its waiter counts on the records of an earlier insertion. */
  readonly isDependent: boolean;
  #subjects: readonly unknown[];
  readonly #encoder: RecordEncoder<unknown>;
  /** Unset once the insertion has failed, which can be before its turn among the waiters. */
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

  /** How many records it has. One that has failed has none. */
  get length(): number {
    return this.#subjects.length;
  }

  keyAt(index: number): string {
    return this.#encoder.keyOf(this.#subjects[index]);
  }

  changeAt(index: number, fields: FieldWriter): StoreChange {
    this.#encoder.encode(this.#subjects[index], fields);
    return makeChange(this.keyAt(index), fields.take());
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

/** Up to this many changes can be indexed later without a noticeable pause. */
const MAX_UNINDEXED_CHANGES = 10_000;

/** Encoded saves and deletions, the latest for each key. They stay here until a write succeeds. */
export class EncodedChanges {
  readonly changes: StoreChange[] = [];
  /** The subject of the change at each index, or `undefined` for a deletion. */
  readonly #subjects: unknown[] = [];
  /** Unset while no key can have come twice, which saves nearly every write the cost of a Map. */
  #indexes: Map<string, number> | undefined;

  /** Must come before each run of {@link set} calls, whose keys must differ from each other. */
  prepareFor(count: number): void {
    if (this.changes.length > 0 || count > MAX_UNINDEXED_CHANGES) this.#ensureIndexes();
  }

  set(key: string, subject: unknown, value: Uint8Array | undefined): void {
    const index = this.#indexes?.get(key) ?? this.changes.length;
    this.#indexes?.set(key, index);
    this.changes[index] = makeChange(key, value);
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

/** An array that is not made by a literal: see job.ts. */
function makeChange(...change: StoreChange): StoreChange {
  return change;
}
