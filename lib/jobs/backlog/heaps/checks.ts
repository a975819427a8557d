import { checkInteger, wrongType } from "../../../base/check.js";
import { SlotyardError } from "../../../base/errors.js";

// native/heaps/row_heaps.h has the same two limits.
const MAX_ROW = 2 ** 29 - 1;
const MAX_HEAP = 2 ** 24 - 1;

// Each check begins with a test that V8 inlines, since a restart makes millions of these calls.

export function checkRow(row: number): void {
  if ((row & MAX_ROW) !== row) checkInteger("row", row, 0, MAX_ROW);
}

export function checkHeap(heap: number): void {
  if ((heap & MAX_HEAP) !== heap) checkInteger("heap", heap, 0, MAX_HEAP);
}

export function checkRows(rows: Uint32Array): void {
  if (!(rows instanceof Uint32Array)) throw wrongType("rows", "a Uint32Array", rows);
}

export function rowInNoHeap(row: number): RangeError {
  return new RangeError(`row ${row} has no order, because it is in no heap`);
}

export function rowInUse(row: number): RangeError {
  return new RangeError(`no row can be renumbered to ${row}, because that row is in a heap`);
}

export function outOfMemory(cause?: unknown): SlotyardError {
  const message = "there is no memory left for the index of jobs; give the manager more memory";
  return new SlotyardError("ERR_FULL", message, { cause });
}
