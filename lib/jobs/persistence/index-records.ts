// The binary layout of a stored index page, which docs/protocol.md describes. A page has a small
// *head* record, and may have a *base* record. The head has the entries that changed after the base
// was written, and a tombstone for each job that has left the page since.

import { readUtf8, textEncoder } from "../../base/binary/bytes.js";
import { FieldReader, type FieldWriter } from "../../base/binary/fields.js";
import { StateCode } from "../job/state-code.js";
import { JobSummary, NEEDS_RECORD, RowFlag } from "../view/index-page.js";
import type { Placement, PlacementTable } from "../view/placement-table.js";

/** An entry's second field has the state in its low three bits, and then these flags. */
const EntryFlag = {
  HasStreams: 8,
  HasLosses: 16,
  HasPlacement: 32,
  HasTime: 64,
  HasKey: 128,
} as const;
/** This is added to an entry's size if the size of an outcome follows. */
const HAS_OUTCOME = 2 ** 31;
const STATE_MASK = 7;
/** This stands in the place of the state of a job that is delayed by a sleep or a wait. */
const SUSPENDED = 7;
const ROW_FLAGS_SHIFT = 3;

export interface PageHead {
  readonly queue: string;
  /** The seed of the hashes in the page's entries. All pages of a queue have the same one. */
  readonly seed: number;
  readonly hasBase: boolean;
  readonly entries: Uint8Array;
}

/** Writes the fields of a head record that come before its entries. */
export function writePageHead(head: Omit<PageHead, "entries">, fields: FieldWriter): void {
  fields.string(head.queue).u32(head.seed).u8(Number(head.hasBase));
}

/** The `entries` of the result are a view of `bytes`. */
export function readPageHead(bytes: Uint8Array): PageHead {
  const fields = new FieldReader().reset(bytes);
  const [queue, seed, hasBase] = [fields.string(), fields.u32() | 0, fields.u8() !== 0];
  return { queue, seed, hasBase, entries: fields.rest() };
}

/** Writes the entries of one record. They must be given in the order of their serials. */
export class EntryWriter {
  readonly #fields: FieldWriter;
  readonly #placements: PlacementTable;
  /** The record's own number for each placement that it has named. */
  readonly #namedPlacements = new Map<number, number>();

  constructor(fields: FieldWriter, placements: PlacementTable) {
    this.#fields = fields;
    this.#placements = placements;
  }

  writeTombstone(serial: number): void {
    this.#fields.f64(serial).u8(StateCode.Removed);
  }

  write(summary: JobSummary): void {
    const fields = this.#fields;
    const { placement, time, keyHash, size, outcomeSize } = summary;
    const state = summary.flags & RowFlag.IsSuspended ? SUSPENDED : summary.state;
    let flags = state | ((summary.flags & NEEDS_RECORD) << ROW_FLAGS_SHIFT);
    if (placement !== 0) flags |= EntryFlag.HasPlacement;
    if (time !== 0) flags |= EntryFlag.HasTime;
    if (keyHash !== 0) flags |= EntryFlag.HasKey;
    fields.f64(summary.serial).u8(flags).f64(summary.priority).f64(summary.stamp);
    fields.u32(summary.idHash).u32(outcomeSize === 0 ? size : size + HAS_OUTCOME);
    if (outcomeSize !== 0) fields.u32(outcomeSize);
    if (placement !== 0) this.#writePlacement(placement);
    if (time !== 0) fields.f64(time);
    if (keyHash !== 0) fields.u32(keyHash);
  }

  #writePlacement(placement: number): void {
    const known = this.#namedPlacements.get(placement);
    this.#fields.u32(known ?? this.#namedPlacements.size);
    if (known !== undefined) return;
    this.#namedPlacements.set(placement, this.#namedPlacements.size);
    const { lanes, group } = this.#placements.at(placement);
    this.#fields.block(textEncoder.encode(JSON.stringify({ lanes, group })));
  }
}

/**
 * Reads the entries of one record in turn, and throws if they are malformed. A restart reads one for
 * every job, and a `DataView` takes a fraction of the time that a `FieldReader` would.
 */
class EntryReader {
  /** The current entry. After the last one, its serial is `Infinity`. */
  readonly entry = new JobSummary();
  readonly #bytes: Uint8Array;
  readonly #view: DataView;
  readonly #placements: PlacementTable;
  readonly #namedPlacements: number[] = [];
  #offset = 0;

  constructor(bytes: Uint8Array, placements: PlacementTable) {
    this.#bytes = bytes;
    this.#view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    this.#placements = placements;
    this.advance();
  }

  advance(): void {
    const view = this.#view;
    const { entry } = this;
    if (this.#offset === this.#bytes.length) {
      entry.serial = Infinity;
      return;
    }
    const serial = view.getFloat64(this.#skip(8));
    if (!(serial > entry.serial)) throw new Error("its entries are out of order");
    const flags = view.getUint8(this.#skip(1));
    entry.serial = serial;
    const isSuspended = (flags & STATE_MASK) === SUSPENDED;
    entry.state = isSuspended ? StateCode.Delayed : ((flags & STATE_MASK) as StateCode);
    if (entry.state === StateCode.Removed) return;
    entry.flags = (flags >> ROW_FLAGS_SHIFT) & NEEDS_RECORD;
    if (isSuspended) entry.flags |= RowFlag.IsSuspended;
    entry.priority = view.getFloat64(this.#skip(8));
    entry.stamp = view.getFloat64(this.#skip(8));
    entry.idHash = view.getInt32(this.#skip(4));
    const size = view.getUint32(this.#skip(4));
    entry.size = size & (HAS_OUTCOME - 1);
    entry.outcomeSize = size < HAS_OUTCOME ? 0 : view.getUint32(this.#skip(4));
    entry.placement = flags & EntryFlag.HasPlacement ? this.#readPlacement() : 0;
    entry.time = flags & EntryFlag.HasTime ? view.getFloat64(this.#skip(8)) : 0;
    entry.keyHash = flags & EntryFlag.HasKey ? view.getInt32(this.#skip(4)) : 0;
  }

  /** Moves past a field, and returns its offset. */
  #skip(length: number): number {
    return (this.#offset += length) - length;
  }

  #readPlacement(): number {
    const number = this.#view.getUint32(this.#skip(4));
    if (number < this.#namedPlacements.length) return this.#namedPlacements[number];
    const start = this.#skip(this.#view.getUint32(this.#skip(4)));
    const named = JSON.parse(readUtf8(this.#bytes, start, this.#offset)) as Placement;
    const placement = this.#placements.numberOf(named.lanes, named.group);
    this.#namedPlacements.push(placement);
    return placement;
  }
}

/** Calls `visit` with each job that a page lists, in order. The entry is valid during the call. */
export function forEachEntry(
  head: Uint8Array,
  base: Uint8Array,
  placements: PlacementTable,
  visit: (entry: JobSummary) => void,
): void {
  const [newer, older] = [new EntryReader(head, placements), new EntryReader(base, placements)];
  for (;;) {
    const next = older.entry.serial < newer.entry.serial ? older : newer;
    const { serial, state } = next.entry;
    if (serial === Infinity) return;
    if (state !== StateCode.Removed) visit(next.entry);
    if (next === newer && older.entry.serial === serial) older.advance();
    next.advance();
  }
}
