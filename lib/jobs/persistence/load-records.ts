// Loads a partition from its store. Other partitions may be serving clients meanwhile, so the work
// is done in slices that do not stall the event loop.

import { type Steps, forEachInSteps, runInSlices } from "../../base/async/time-slicing.js";
import { SlotyardError, messageOf } from "../../base/errors.js";
import type { StorePartition, StoreRecord } from "../../store/store.js";
import type { RecordKind, RecordLoader } from "./record-kind.js";

/**
 * Reads every record in `store`, and then restores `partition` one kind at a time, in the order of
 * `kinds`. If a record cannot be decoded, this rejects with `ERR_STORE` and restores nothing.
 */
export async function loadRecords<Target extends { readonly index: number }>(
  store: Pick<StorePartition, "load">,
  kinds: readonly RecordKind<Target>[],
  partition: Target,
): Promise<void> {
  const loaders = new Map<string, RecordLoader<Target>>();
  for (const kind of kinds) {
    if (loaders.has(kind.prefix)) throw new Error(`two record kinds use the prefix ${kind.prefix}`);
    loaders.set(kind.prefix, kind.createLoader());
  }

  function read([key, value]: StoreRecord): void {
    try {
      const loader = loaders.get(key[0]);
      if (!loader) throw new Error("it is of no known kind");
      loader.read(key.slice(1), value);
    } catch (cause) {
      const record = `the record ${JSON.stringify(key)} of partition ${partition.index}`;
      throw new SlotyardError("ERR_STORE", `${record} is damaged: ${messageOf(cause)}`, { cause });
    }
  }

  function* readBatch(records: readonly StoreRecord[]): Steps {
    yield;
    yield* forEachInSteps(records, read);
  }

  function* restoreAll(): Steps {
    for (const loader of loaders.values()) {
      yield;
      yield* loader.restore(partition);
    }
  }

  for await (const records of store.load()) await runInSlices(readBatch(records));
  await runInSlices(restoreAll());
}
