import { deferred, ignore } from "../base/async/deferred.js";
import { SlotyardError } from "../base/errors.js";
import { randomId } from "../base/random.js";
import { ALL_PARTITIONS } from "../model/partitions.js";
import { storeError } from "../store/failure.js";
import { type CheckedStoreOption, claimUnusedStore, createStore } from "../store/index.js";
import type { Store, StorePartition } from "../store/store.js";
import { RESTORE_MARKER, hasRestoreMarker } from "./restore-marker.js";

/** An empty store that only this process is using. */
export interface RestoreTarget {
  /** Every partition, open and loaded. */
  readonly partitions: readonly StorePartition[];
  /** The partitions that still have the marker of an earlier restore, and nothing else. */
  readonly marked: readonly StorePartition[];
  /** Throws if a manager has begun to use the store. */
  readonly checkExclusive: () => void;
}

/** Opens a store, calls `fill` if it is unused and empty, and closes the store again. */
export async function withEmptyStore(
  option: CheckedStoreOption,
  fill: (target: RestoreTarget) => Promise<void>,
): Promise<void> {
  const claim = await claimUnusedStore(option);
  try {
    const store = await createStore(option);
    if (store.volatile) {
      const message = "this store keeps no records, so nothing can be restored into it";
      throw new SlotyardError("ERR_UNSUPPORTED", message);
    }
    await store.open();
    await closingAfter(
      () => store.close(),
      () => withEveryLease(store, (check) => withEmptyPartitions(store, check, fill)),
    );
  } finally {
    await claim.release();
  }
}

/** Runs `work` and then `close`. If both fail, the error of `work` is the one that is thrown. */
async function closingAfter(
  close: () => Promise<unknown>,
  work: () => Promise<void>,
): Promise<void> {
  try {
    await work();
  } catch (error) {
    await close().catch(ignore);
    throw error;
  }
  await close();
}

/** Joins a shared store as its only manager for the duration of `work`. */
async function withEveryLease(
  store: Store,
  work: (checkExclusive: () => void) => Promise<void>,
): Promise<void> {
  if (!store.share) return work(ignore);
  await store.checkUnused?.();
  const stopped = deferred();
  let isContested = false;
  const membership = await store.share(
    { manager: `restore-${randomId()}`, url: "", process: 0, processes: 1 },
    {
      gained: ignore,
      // A manager gets no partition until `work` has noticed it and has stopped writing.
      yielding: () => ((isContested = true), stopped.promise),
      lost: ignore,
      warning: ignore,
    },
  );
  function checkExclusive(): void {
    if (!isContested && ALL_PARTITIONS.every((index) => membership.holds(index))) return;
    throw storeError(
      isContested
        ? "a manager has begun to use this store; stop it, and run the restore again"
        : "the restore does not hold every lease of this store; check that the store is " +
            "reachable and that no manager is using it, and run the restore again",
    );
  }
  await closingAfter(
    () => (stopped.resolve(), membership.close()),
    () => work(checkExclusive),
  );
}

async function withEmptyPartitions(
  store: Store,
  checkExclusive: () => void,
  fill: (target: RestoreTarget) => Promise<void>,
): Promise<void> {
  const partitions: StorePartition[] = [];
  async function openAndFill(): Promise<void> {
    const unfinished = [];
    for (const index of ALL_PARTITIONS) {
      checkExclusive();
      const partition = await store.openPartition(index);
      partitions.push(partition);
      const contents = await inspect(partition);
      if (contents === "unfinished restore" && partition.scanRecords) unfinished.push(partition);
      else if (contents !== "nothing") throw notEmptyError(index, contents);
    }
    for (const partition of unfinished) await clear(partition);
    await fill({ partitions, marked: unfinished, checkExclusive });
  }
  await closingAfter(() => Promise.all(partitions.map((each) => each.close())), openAndFill);
}

type Contents = "nothing" | "unfinished restore" | "records" | "streams";

async function inspect(partition: StorePartition): Promise<Contents> {
  let hasRecords = false;
  for await (const records of partition.load()) {
    if (hasRestoreMarker(records)) return "unfinished restore";
    hasRecords ||= records.length > 0;
    // One read saves a search through millions of records.
    if (hasRecords && partition.readRecords) break;
  }
  if (hasRecords) {
    const marker = await partition.readRecords?.([RESTORE_MARKER]);
    return marker?.[0] ? "unfinished restore" : "records";
  }
  return (await partition.listStreams()).length > 0 ? "streams" : "nothing";
}

/**
 * Deletes what an unfinished restore wrote, except for its marker. No manager can have added to the
 * partition, since none will load it.
 */
async function clear(partition: StorePartition): Promise<void> {
  for await (const records of partition.scanRecords?.() ?? []) {
    const keys = new Set(records.map(([key]) => key));
    keys.delete(RESTORE_MARKER);
    const deletions = Array.from(keys, (key) => [key, undefined] as const);
    if (keys.size > 0) await partition.write(deletions, { evenIfFull: true });
  }
  for (const id of await partition.listStreams()) await partition.removeStream(id);
}

function notEmptyError(index: number, contents: Contents): Error {
  const what = contents === "unfinished restore" ? "an unfinished restore" : contents;
  return storeError(
    `the store is not empty: its partition ${index} holds ${what}; ` +
      `restore into a new folder, prefix or database`,
  );
}
