// Shared stand-ins for storage that is not allocated yet, which keep an unused queue small.
export const NO_INTEGERS = new Int32Array(0);
export const NO_FLOATS = new Float64Array(0);

/** Returns `larger`, after copying `array` to its start. */
export function copyInto<A extends Int32Array | Uint32Array | Float64Array>(
  larger: A,
  array: ArrayLike<number>,
): A {
  larger.set(array);
  return larger;
}
