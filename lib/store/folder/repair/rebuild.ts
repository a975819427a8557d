// A repair never changes a partition's records in place, so it can be killed at any moment:
//
//   1. It writes new records to the folder `repairing`. A manager ignores that folder, and the next
//      repair starts it afresh.
//   2. It renames that folder to `repaired`. A manager now refuses the partition, and the next repair
//      goes on from here.
//   3. It moves the old records aside, moves the new ones into their place, and removes `repaired`.
import { rename, rm } from "node:fs/promises";
import { listFolder, syncFolder, unlessMissing } from "../../files.js";
import type { StoreRecord } from "../../store.js";
import { pathAside } from "../damage.js";
import { type PartitionPaths, pathsIn } from "../paths.js";
import { RecordDatabase } from "../records.js";
import { Scrubber } from "../scrubber.js";

const WRITE_BYTES = 1 << 20;

/** Replaces all of a partition's records, and keeps the files of the old ones. */
export async function replaceRecords(
  paths: PartitionPaths,
  records: Iterable<StoreRecord>,
): Promise<void> {
  const database = new RecordDatabase(pathsIn(paths.store, paths.repairing), new Scrubber());
  try {
    await writeAll(database, records).finally(() => database.close());
  } catch (error) {
    await rm(paths.repairing, { recursive: true, force: true });
    throw error;
  }
  await rename(paths.repairing, paths.repaired);
  await syncFolder(paths.folder);
  await finishReplacement(paths);
}

async function writeAll(database: RecordDatabase, records: Iterable<StoreRecord>): Promise<void> {
  let batch: StoreRecord[] = [];
  let bytes = 0;
  for (const [key, value] of records) {
    // A value is a view of its whole table, which a copy does not keep in memory.
    batch.push([key, Buffer.from(value)]);
    bytes += key.length + value.length;
    if (bytes < WRITE_BYTES) continue;
    await database.write(batch);
    [batch, bytes] = [[], 0];
  }
  await database.write(batch);
}

export async function hasUnfinishedReplacement(paths: PartitionPaths): Promise<boolean> {
  return (await listFolder(paths.folder)).includes("repaired");
}

/** Completes or discards what an earlier repair left unfinished, if anything. */
export async function finishReplacement(paths: PartitionPaths): Promise<void> {
  await rm(paths.repairing, { recursive: true, force: true });
  if (!(await hasUnfinishedReplacement(paths))) return;
  if ((await listFolder(paths.repaired)).includes("records")) {
    await unlessMissing(rename(paths.records, await pathAside(paths, paths.records)));
    await syncFolder(paths.damaged);
    await rename(pathsIn(paths.store, paths.repaired).records, paths.records);
  }
  for (const path of [paths.acknowledged, paths.garbage, paths.unverified])
    await rm(path, { force: true });
  await syncFolder(paths.folder);
  await rm(paths.repaired, { recursive: true });
  await syncFolder(paths.folder);
}
