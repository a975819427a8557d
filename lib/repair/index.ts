// Checks and repairs a folder store that no manager is using. docs/repair.md describes both.
import { stat } from "node:fs/promises";
import { basename, join } from "node:path";
import { ALL_PARTITIONS } from "../model/partitions.js";
import { orStoreError } from "../store/failure.js";
import { listFolder, unlessMissing } from "../store/files.js";
import {
  FORMAT_FILE,
  type PartitionPaths,
  openOffline,
  partitionPaths,
  partitionsFolder,
  writeFormat,
} from "../store/folder/repair/index.js";
import type { Finding, InspectionOptions, InspectionSummary } from "./findings.js";
import { checkPartition, repairPartition } from "./partition.js";

export type { Finding, InspectionOptions, InspectionSummary } from "./findings.js";

/** Reports all that is damaged or lost in the store in `folder`, and changes nothing. */
export function checkFolder(
  folder: string,
  options: InspectionOptions,
): Promise<InspectionSummary> {
  return orStoreError(`cannot check ${folder}`, inspectFolder(folder, false, options));
}

/** Reports what {@link checkFolder} would, and makes a sound store of all that can be read. */
export function repairFolder(
  folder: string,
  options: InspectionOptions,
): Promise<InspectionSummary> {
  return orStoreError(`cannot repair ${folder}`, inspectFolder(folder, true, options));
}

async function inspectFolder(
  folder: string,
  repairs: boolean,
  { onFinding, onProgress }: InspectionOptions,
): Promise<InspectionSummary> {
  const summary: InspectionSummary = { jobs: 0, damaged: 0, lost: 0, kept: [] };
  function found(finding: Finding): Promise<unknown> {
    summary[finding.type === "damage" ? "damaged" : "lost"]++;
    return onFinding(finding);
  }

  const store = await openOffline(folder, !repairs);
  try {
    if (store.formatDamage !== undefined) {
      const path = join(store.path, FORMAT_FILE);
      await found({ type: "damage", path, message: `${path} ${store.formatDamage}` });
      if (repairs) await writeFormat(store.path);
    }
    const names = await listFolder(partitionsFolder(store.path));
    const partitions = ALL_PARTITIONS.map((index) => partitionPaths(store.path, index)).filter(
      (paths) => names.includes(basename(paths.folder)),
    );
    const sizes: number[] = [];
    for (const paths of partitions) sizes.push(await bytesToRead(paths, repairs));
    const total = sizes.reduce((sum, size) => sum + size, 1);
    let done = 0;
    for (const [i, paths] of partitions.entries()) {
      const end = done + sizes[i];
      const progressed = (bytes: number) =>
        onProgress((done = Math.min(done + bytes, end)) / total);
      const findingsBefore = summary.damaged + summary.lost;
      summary.jobs += await (repairs ? repairPartition : checkPartition)(paths, {
        found,
        progressed,
      });
      if (repairs && summary.damaged + summary.lost > findingsBefore)
        summary.kept.push(paths.damaged);
      progressed(Infinity);
    }
    return summary;
  } finally {
    await store.release();
  }
}

/** Tables are read once to verify them, once for their jobs, and by a repair once more to copy them. */
async function bytesToRead(paths: PartitionPaths, repairs: boolean): Promise<number> {
  return (repairs ? 3 : 2) * (await sizeOf(paths.records)) + (await sizeOf(paths.streams));
}

async function sizeOf(folder: string): Promise<number> {
  let bytes = 0;
  for (const name of await listFolder(folder)) {
    bytes += (await unlessMissing(stat(join(folder, name))))?.size ?? 0;
  }
  return bytes;
}
