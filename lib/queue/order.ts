/** Where a queue keeps its order: in the C++ addon, or in plain JavaScript. */
export type Backend = "native" | "portable";

/**
 * The part of a queue that differs between backends: which slot comes next. It sees only slot
 * numbers and priorities, and trusts its caller, so a slot that is passed in is queued (or, for
 * `push`, is not), no priority is NaN or -0, and an empty order is never asked for its first slot.
 * A call that throws for lack of memory has changed nothing.
 */
export interface Order {
  /** Announces that slots below `capacity` may be pushed from now on. */
  reserve(capacity: number): void;
  push(slot: number, priority: number): void;
  pop(): number;
  peek(): number;
  peekPriority(): number;
  priorityOf(slot: number): number;
  remove(slot: number): void;
  /** Moves `slot` to the back of `priority`. */
  setPriority(slot: number, priority: number): void;
  moveToFront(slot: number): void;
  /** The two slots differ, and have the same priority. */
  moveBefore(slot: number, other: number): void;
  /** A copy of every queued slot, or of those with one priority, first to last. */
  slots(priority?: number): number[];
  /** Frees now what the garbage collector would free late. The order is not used again. */
  close?(): void;
}

/** A backend that can be used here. */
export interface Engine {
  readonly backend: Backend;
  createOrder(): Order;
}
