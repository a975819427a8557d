// The binary layout of a stored index page, which docs/protocol.md describes. A page has a small
// *head* record, and may have a *base* record. The head has the entries that changed after the base
// was written, and a tombstone for each job that has left the page since.

import { readUtf8, textEncoder } from "../../base/binary/bytes.js";
import { FieldReader, type FieldWriter } from "../../base/binary/fields.js";
import { StateCode } from "../job/state-code.js";
import { JobSummary, RowFlag } from "../view/index-page.js";
import type { LaneSetTable } from "../view/lane-set-table.js";

/** An entry's second field has the state in its low three bits, and then these flags. */
const EntryFlag = { HasStreams: 8, HasLosses: 16, HasLanes: 32, HasTime: 64, HasKey: 128 } as const;
/** This is added to an entry's size if the size of an outcome follows. */
const HAS_OUTCOME = 2 ** 31;
const STATE_MASK = 7;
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
  readonly #laneSets: LaneSetTable;
  /** The record's own number for each lane set that it has named. */
  readonly #namedSets = new Map<number, number>();

  constructor(fields: FieldWriter, laneSets: LaneSetTable) {
    this.#fields = fields;
    this.#laneSets = laneSets;
  }

  writeTombstone(serial: number): void {
    this.#fields.f64(serial).u8(StateCode.Removed);
  }

  write(summary: JobSummary): void {
    const fields = this.#fields;
    const { laneSet, time, keyHash, size, outcomeSize } = summary;
    let flags = summary.state | (summary.flags << ROW_FLAGS_SHIFT);
    if (laneSet !== 0) flags |= EntryFlag.HasLanes;
    if (time !== 0) flags |= EntryFlag.HasTime;
    if (keyHash !== 0) flags |= EntryFlag.HasKey;
    fields.f64(summary.serial).u8(flags).f64(summary.priority).f64(summary.stamp);
    fields.u32(summary.idHash).u32(outcomeSize === 0 ? size : size + HAS_OUTCOME);
    if (outcomeSize !== 0) fields.u32(outcomeSize);
    if (laneSet !== 0) this.#writeLanes(laneSet);
    if (time !== 0) fields.f64(time);
    if (keyHash !== 0) fields.u32(keyHash);
  }

  #writeLanes(laneSet: number): void {
    const known = this.#namedSets.get(laneSet);
    this.#fields.u32(known ?? this.#namedSets.size);
    if (known !== undefined) return;
    this.#namedSets.set(laneSet, this.#namedSets.size);
    this.#fields.block(textEncoder.encode(JSON.stringify(this.#laneSets.lanesOf(laneSet))));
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
  readonly #laneSets: LaneSetTable;
  readonly #namedSets: number[] = [];
  #offset = 0;

  constructor(bytes: Uint8Array, laneSets: LaneSetTable) {
    this.#bytes = bytes;
    this.#view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    this.#laneSets = laneSets;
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
    entry.state = (flags & STATE_MASK) as StateCode;
    if (entry.state === StateCode.Removed) return;
    entry.flags = (flags >> ROW_FLAGS_SHIFT) & (RowFlag.HasStreams | RowFlag.HasLosses);
    entry.priority = view.getFloat64(this.#skip(8));
    entry.stamp = view.getFloat64(this.#skip(8));
    entry.idHash = view.getInt32(this.#skip(4));
    const size = view.getUint32(this.#skip(4));
    entry.size = size & (HAS_OUTCOME - 1);
    entry.outcomeSize = size < HAS_OUTCOME ? 0 : view.getUint32(this.#skip(4));
    entry.laneSet = flags & EntryFlag.HasLanes ? this.#readLanes() : 0;
    entry.time = flags & EntryFlag.HasTime ? view.getFloat64(this.#skip(8)) : 0;
    entry.keyHash = flags & EntryFlag.HasKey ? view.getInt32(this.#skip(4)) : 0;
  }

  /** Moves past a field, and returns its offset. */
  #skip(length: number): number {
    return (this.#offset += length) - length;
  }

  #readLanes(): number {
    const number = this.#view.getUint32(this.#skip(4));
    if (number < this.#namedSets.length) return this.#namedSets[number];
    const start = this.#skip(this.#view.getUint32(this.#skip(4)));
    const lanes = JSON.parse(readUtf8(this.#bytes, start, this.#offset)) as string[];
    const laneSet = this.#laneSets.numberOf(lanes);
    this.#namedSets.push(laneSet);
    return laneSet;
  }
}

/** Calls `visit` with each job that a page lists, in order. The entry is valid during the call. */
export function forEachEntry(
  head: Uint8Array,
  base: Uint8Array,
  laneSets: LaneSetTable,
  visit: (entry: JobSummary) => void,
): void {
  const [newer, older] = [new EntryReader(head, laneSets), new EntryReader(base, laneSets)];
  for (;;) {
    const next = older.entry.serial < newer.entry.serial ? older : newer;
    const { serial, state } = next.entry;
    if (serial === Infinity) return;
    if (state !== StateCode.Removed) visit(next.entry);
    if (next === newer && older.entry.serial === serial) older.advance();
    next.advance();
  }
}
