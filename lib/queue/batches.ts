// The arguments and the working memory of `pushAll` and `popMany`.
import { checkPriority, wrongType } from "../base/check.js";
import { allocate } from "./arrays.js";
import { BATCH_SIZE } from "./backend.js";

/** An array or a typed array. */
interface List<T> extends ArrayLike<T> {
  slice(start: number, end: number): ArrayLike<T>;
}

/** A typed array of any kind of number. */
interface NumberArray extends ArrayLike<number> {
  includes(value: number): boolean;
  subarray(start: number, end: number): ArrayLike<number>;
}

export interface Batch {
  readonly cells: Int32Array;
  readonly priorities: Float64Array;
}

let scratch: Batch | undefined;

/** Returns room for one batch. All queues share it, so no user's code may run while it is in use. */
export function scratchBatch(): Batch {
  return (scratch ??= {
    cells: allocate(Int32Array, BATCH_SIZE),
    priorities: allocate(Float64Array, BATCH_SIZE),
  });
}

export function checkList<T>(name: string, allowed: string, list: ArrayLike<T>): List<T> {
  if (Array.isArray(list) || (ArrayBuffer.isView(list) && "length" in list)) return list as List<T>;
  throw wrongType(name, allowed, list);
}

/** Checks one priority, or a list of `length` priorities. An array is returned as a typed array. */
export function checkPriorities(
  priorities: number | ArrayLike<number>,
  length: number,
): number | NumberArray {
  if (typeof priorities === "number") return checkPriority(priorities);
  if (checkList("priorities", "a number or an array", priorities).length !== length) {
    throw new RangeError(`priorities must have length ${length}; got ${priorities.length}`);
  }
  if (Array.isArray(priorities)) {
    const checked = allocate(Float64Array, length);
    for (let i = 0; i < length; i++) checked[i] = checkPriority(priorities[i]);
    return checked;
  }
  // The elements of a typed array all have the type of the first, and NaN is the only bad number.
  const typed = priorities as NumberArray;
  if (length > 0) checkPriority(typed.includes(NaN) ? NaN : typed[0]);
  return typed;
}
