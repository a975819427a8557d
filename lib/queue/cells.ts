import { EMPTY_UINT32S, grown } from "./arrays.js";

/** Stands in for a user's `undefined`, because in a cell that value means that there is no item. */
const UNDEFINED = Symbol("undefined");

/** A user's value as a cell holds it. */
export type Stored<T> = NonNullable<T> | (T & null) | typeof UNDEFINED;

export const toStored = <T>(value: T): Stored<T> => (value === undefined ? UNDEFINED : value);

export const fromStored = <T>(stored: Stored<T>): T =>
  (stored === UNDEFINED ? undefined : stored) as T;

export const MAX_NARROW_HANDLE = 2 ** 32 - 1;

/** V8 turns an array into a hash table if its `length` is set higher than this. */
const MAX_SETTABLE_LENGTH = 2 ** 25;
/** Below this capacity the cells grow fourfold, since allocating costs more than their size does. */
const SMALL_CAPACITY = 4096;

/**
 * Holds items in numbered cells, each as a value and a handle. A cell that is still queued but whose
 * item was removed is a *gap*. It keeps its place in the order until it comes first.
 */
export class Cells<T> {
  // An array that has held `undefined` has V8's most general layout, and never changes to another.
  values: (Stored<T> | undefined)[] = [undefined];
  /** This becomes a `Float64Array` when a handle outgrows 32 bits. */
  handles: Uint32Array | Float64Array = EMPTY_UINT32S;

  /** The number of cells, which is 0 or a power of two. */
  get capacity(): number {
    return this.handles.length;
  }

  /** Returns the capacity to grow to, to have at least `count` cells. */
  capacityFor(count: number): number {
    let capacity = this.capacity || 16;
    while (capacity < count) capacity *= capacity < SMALL_CAPACITY ? 4 : 2;
    return capacity;
  }

  grow(capacity: number): void {
    const Handles = this.handles instanceof Uint32Array ? Uint32Array : Float64Array;
    this.handles = grown<Uint32Array | Float64Array>(Handles, capacity, this.handles);
    if (capacity <= MAX_SETTABLE_LENGTH) this.values.length = capacity;
    else this.values = this.values.concat(new Array<undefined>(capacity - this.values.length));
  }

  /** Makes room for handles above {@link MAX_NARROW_HANDLE}. */
  widenHandles(): void {
    if (this.handles instanceof Float64Array) return;
    this.handles = grown(Float64Array, this.capacity, this.handles);
  }

  set(cell: number, value: Stored<T>, handle: number): void {
    this.values[cell] = value;
    this.handles[cell] = handle;
  }

  /** Empties `cell`, and returns the value that it held, or undefined if it was a gap. */
  take(cell: number): Stored<T> | undefined {
    const { values } = this;
    const value = values[cell];
    values[cell] = undefined;
    return value;
  }

  /** Moves the item or the gap in `from` to `to`, and leaves a gap. */
  move(from: number, to: number): void {
    this.values[to] = this.take(from);
    this.handles[to] = this.handles[from];
  }
}
