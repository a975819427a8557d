import { storeError } from "../store/failure.js";
import type { StoreRecord } from "../store/store.js";

/**
 * The key of a record that marks a partition as incomplete. A restore writes it to every partition
 * that it will fill before it fills any, and deletes it only once it has filled them all.
 */
export const RESTORE_MARKER = "!restoring";

export function hasRestoreMarker(records: readonly StoreRecord[]): boolean {
  return records.some(([key]) => key === RESTORE_MARKER);
}

export function unfinishedRestoreError(): Error {
  return storeError(
    `this store is incomplete, because a restore into it did not finish; ` +
      `stop its managers and run "slotyard restore" again`,
  );
}
