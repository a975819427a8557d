import { SlotyardError } from "../base/errors.js";

// Shared placeholders for arrays that are not allocated yet. They keep an unused queue small.
export const EMPTY_INT32S: Int32Array = new Int32Array(0);
export const EMPTY_UINT32S: Uint32Array = new Uint32Array(0);
export const EMPTY_FLOAT64S: Float64Array = new Float64Array(0);

/** Returns a new typed array, or throws `ERR_FULL` if there is no memory for it. */
export function allocate<A>(TypedArray: new (length: number) => A, length: number): A {
  try {
    return new TypedArray(length);
  } catch (cause) {
    const message = "the queue is out of memory; free some, or clear() it";
    throw new SlotyardError("ERR_FULL", message, { cause });
  }
}

/** Returns a new typed array of this length that begins with a copy of `array`. */
export function grown<A extends Int32Array | Uint32Array | Float64Array>(
  TypedArray: new (length: number) => A,
  length: number,
  array: ArrayLike<number>,
): A {
  const larger = allocate(TypedArray, length);
  larger.set(array);
  return larger;
}
