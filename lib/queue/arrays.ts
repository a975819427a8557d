// Shared placeholders for arrays that are not allocated yet. They keep an unused queue small.
export const EMPTY_INT32S = new Int32Array(0);
export const EMPTY_FLOAT64S = new Float64Array(0);

/** Returns `larger`, after copying `array` to its start. */
export function copyInto<A extends Int32Array | Uint32Array | Float64Array>(
  larger: A,
  array: ArrayLike<number>,
): A {
  larger.set(array);
  return larger;
}
