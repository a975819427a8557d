import type { SlotTable } from "./slot-table.js";

/** Where a queue keeps its order: in the C++ addon, or in plain JavaScript. */
export type Backend = "native" | "portable";

/**
 * The part of a queue that differs between backends: which slot comes next. A backend extends the
 * table, because one object in place of two takes a tenth or more off a push and a pop.
 *
 * The methods here see only slots and priorities, and trust their caller: a slot that is passed in
 * is in the order (or, for `link`, is not), no priority is NaN or -0, and an empty order is never
 * asked for its first slot. One that throws for lack of memory has changed nothing.
 */
export interface QueueStorage<T> extends SlotTable<T> {
  /** Adds `slot` at the back of `priority`. */
  link(slot: number, priority: number): void;
  unlink(slot: number): void;
  /** Both of the above, or neither. */
  relink(slot: number, priority: number): void;
  unlinkFirst(): number;
  firstSlot(): number;
  firstPriority(): number;
  priorityOf(slot: number): number;
  moveToFront(slot: number): void;
  /** The two slots differ, and have the same priority. */
  moveBefore(slot: number, other: number): void;
  /** A copy of every slot, or of those with one priority, first to last. */
  slots(priority?: number): number[];
  /** Frees now what the garbage collector would free late. The order is not used again. */
  close?(): void;
}

/** A backend that can be used here. */
export interface StorageFactory {
  readonly backend: Backend;
  create<T>(): QueueStorage<T>;
}
