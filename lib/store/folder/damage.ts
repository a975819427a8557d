import { constants, copyFile, link } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import type { SlotyardError } from "../../base/errors.js";
import { storeError } from "../failure.js";
import { listFolder, makeFolder, syncFolder } from "../files.js";
import type { PartitionPaths } from "./paths.js";

/** Returns the sentence that tells an operator how to repair the store in `folder`. */
export function repairAdvice(folder: string): string {
  return `Run "slotyard repair ${folder}" while no manager is using it`;
}

/** Returns the error for a partition that cannot be used until it is repaired. */
export function damageError(paths: PartitionPaths, symptom: string): SlotyardError {
  const advice = `${repairAdvice(paths.store)}, or restore a backup`;
  return storeError(`${paths.records} is damaged: ${symptom}. ${advice}`);
}

/** Returns an unused path at which the damaged file or folder at `path` can be kept. */
export async function pathAside(paths: PartitionPaths, path: string): Promise<string> {
  await makeFolder(paths.damaged);
  const taken = new Set(await listFolder(paths.damaged));
  let name = basename(path);
  for (let copy = 2; taken.has(name); copy++) name = `${basename(path)}.${copy}`;
  return join(paths.damaged, name);
}

/** Keeps the damaged file at `path`, which is about to be replaced, and returns where. */
export async function keepAside(paths: PartitionPaths, path: string): Promise<string> {
  const kept = await pathAside(paths, path);
  await link(path, kept).catch(() => copyFile(path, kept, constants.COPYFILE_EXCL));
  await syncFolder(dirname(kept));
  return kept;
}
