import type { SlotTable } from "./slot-table.js";

/** Where a queue keeps its order: in the C++ addon, or in plain JavaScript. */
export type Backend = "native" | "portable";

/**
 * The part of a queue that differs between backends: the order of the slots. A backend extends
 * `SlotTable` rather than holding one, because using one object instead of two makes a push and a
 * pop at least a tenth faster.
 *
 * These methods deal only in slots and priorities, and do not validate their arguments. The caller
 * ensures that a slot is linked (or, for `link`, is not), that no priority is NaN or -0, and that
 * empty storage is never asked for its first slot. A method that throws for lack of memory has
 * changed nothing.
 */
export interface QueueStorage<T> extends SlotTable<T> {
  /** Adds `slot` at the back of `priority`. */
  link(slot: number, priority: number): void;
  unlink(slot: number): void;
  /** Unlinks `slot` and links it at the back of `priority`. Either both happen or neither does. */
  relink(slot: number, priority: number): void;
  unlinkFirst(): number;
  firstSlot(): number;
  firstPriority(): number;
  priorityOf(slot: number): number;
  moveToFront(slot: number): void;
  /** Moves `slot` to just before `other`. The two must differ, and have the same priority. */
  moveBefore(slot: number, other: number): void;
  /** Returns a new array of all slots, or of the slots with `priority`, in pop order. */
  slots(priority?: number): number[];
  /** Frees memory without waiting for the garbage collector. The storage is not used afterwards. */
  close?(): void;
}

/** Creates the storage of one backend. */
export interface StorageFactory {
  readonly backend: Backend;
  create<T>(): QueueStorage<T>;
}
