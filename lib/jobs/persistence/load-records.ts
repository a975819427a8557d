// Loads a partition from its store. Other partitions may be serving clients meanwhile, so the work
// is done in slices that do not stall the event loop.

import { type Steps, forEachInSteps, runInSlices } from "../../base/async/time-slicing.js";
import { isOnDemandKey } from "../../store/identifiers.js";
import type { StorePartition, StoreRecord } from "../../store/store.js";
import { damagedRecord } from "./record-store.js";
import type { RecordKind, RecordLoader } from "./record-kind.js";

/**
 * Reads the records in `store`, except for the on-demand ones, and then restores `partition` one kind at a time, in the order of
 * `kinds`. If a record cannot be decoded, this rejects with `ERR_STORE` and restores nothing.
 */
export async function loadRecords<Target extends { readonly index: number }>(
  store: Pick<StorePartition, "load">,
  kinds: readonly RecordKind<Target>[],
  partition: Target,
): Promise<void> {
  const loaders = new Map<string, RecordLoader<Target>>();
  for (const kind of kinds) {
    const loader = kind.createLoader(partition);
    for (const prefix of kind.prefix + (kind.companionPrefix ?? "")) {
      if (loaders.has(prefix)) throw new Error(`two record kinds use the prefix ${prefix}`);
      loaders.set(prefix, loader);
    }
  }

  function read([key, value]: StoreRecord): void {
    if (isOnDemandKey(key)) return;
    try {
      const loader = loaders.get(key[0]);
      if (!loader) throw new Error("it is of no known kind");
      loader.read(key.slice(1), value, key[0]);
    } catch (cause) {
      throw damagedRecord(partition.index, key, cause);
    }
  }

  function* readBatch(records: readonly StoreRecord[]): Steps {
    yield;
    yield* forEachInSteps(records, read);
  }

  function* restoreAll(): Steps {
    for (const loader of new Set(loaders.values())) {
      yield;
      yield* loader.restore(partition);
    }
  }

  try {
    const batches = store.load({ skipOnDemand: true });
    for await (const records of batches) await runInSlices(readBatch(records));
    await runInSlices(restoreAll());
  } finally {
    for (const loader of loaders.values()) loader.close?.();
  }
}
