import { messageOf } from "../../base/errors.js";
import { DamagedRecordError } from "../../store/failure.js";
import { isOnDemandKey } from "../../store/identifiers.js";
import type { StorePartition } from "../../store/store.js";

/** The records of a partition, with reads by key. */
export type RecordStore = Required<Pick<StorePartition, "load" | "readRecords" | "write">>;

/**
 * Returns a store's records. A store without `readRecords` has on-demand records only if it was restored
 * from the backup of another store. Copies of those are then kept in memory.
 */
export function withReads(store: StorePartition): RecordStore {
  if (store.readRecords) return store as RecordStore;
  const copies = new Map<string, Uint8Array>();
  return {
    async *load() {
      for await (const records of store.load()) {
        for (const [key, value] of records) {
          if (isOnDemandKey(key)) copies.set(key, Uint8Array.from(value));
        }
        yield records;
      }
    },
    readRecords: (keys) => Promise.resolve(keys.map((key) => copies.get(key))),
    write(changes, options) {
      // No job is paged out again, so a record is read only as it was loaded.
      if (copies.size > 0) for (const [key, value] of changes) if (!value) copies.delete(key);
      return store.write(changes, options);
    },
  };
}

/** Returns the error for a record that is missing, or that the store or a decoder found damaged. */
export function damagedRecord(partition: number, key: string, cause: unknown): DamagedRecordError {
  if (cause instanceof DamagedRecordError) return cause;
  const record = `the record ${JSON.stringify(key)} of partition ${partition}`;
  if (cause === undefined) return new DamagedRecordError(`${record} is missing from the store`);
  return new DamagedRecordError(`${record} is damaged: ${messageOf(cause)}`);
}
