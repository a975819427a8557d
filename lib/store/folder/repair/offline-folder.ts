// Opens a store's folder for a check or a repair, which no manager may be using.
import { link, mkdtemp, readFile, realpath, rm, stat, symlink } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { ignore } from "../../../base/async/deferred.js";
import { storeError } from "../../failure.js";
import { listFolder, unlessMissing } from "../../files.js";
import { FORMAT, PREVIOUS_FORMAT } from "../../format.js";
import { FORMAT_FILE, type StoreClaim, innerLockOf, lockFolder, parseFormat } from "../claim.js";
import { type LevelDatabase, openLevel, waitForLevel } from "../level.js";
import type { PartitionPaths } from "../paths.js";

export interface OfflineFolder extends StoreClaim {
  /** The folder's real path. */
  readonly path: string;
  /** What is wrong with its format file, as the rest of a sentence that begins with that file. */
  readonly formatDamage: string | undefined;
}

/** Locks a store's folder. With `isReadOnly`, this changes no file in it. */
export async function openOffline(folder: string, isReadOnly: boolean): Promise<OfflineFolder> {
  const names = await listFolder(folder);
  if (!names.includes(FORMAT_FILE) && !names.includes("partitions")) {
    throw storeError(
      `${folder} is not a slotyard folder: it has no ${FORMAT_FILE} and no partitions`,
    );
  }
  const path = await realpath(folder);
  const formatDamage = await findFormatDamage(join(path, FORMAT_FILE));
  const lock = await (isReadOnly ? borrowLock(innerLockOf(path), openLevel) : lockFolder(path));
  if (!lock) throw storeError(`a manager is using ${folder}; stop it first`);
  return { path, formatDamage, release: () => lock.release() };
}

/** Waits for any process of a killed manager to let go of a partition. */
export async function waitForPartition(paths: PartitionPaths): Promise<void> {
  await (
    await borrowLock(paths.records, (path) => waitForLevel(path, {}, paths.records))
  )?.release();
}

async function findFormatDamage(path: string): Promise<string | undefined> {
  const text = await unlessMissing(readFile(path, "utf8"));
  if (text === undefined) return "is missing";
  const format = parseFormat(text);
  if (format === FORMAT || format === PREVIOUS_FORMAT) return undefined;
  if (typeof format !== "number" || format < FORMAT) return `should hold {"format":${FORMAT}}`;
  throw storeError(
    `${path} names format ${format}, and this slotyard reads format ${FORMAT}; upgrade slotyard, ` +
      `or if no newer slotyard has used the folder, delete that file and run "slotyard repair"`,
  );
}

/**
 * Takes the lock of the database at `path` without opening that database, which would rewrite its
 * files. A temporary database is opened instead, whose lock file is a link to the real one.
 */
async function borrowLock(
  path: string,
  open: (path: string) => Promise<LevelDatabase | undefined>,
): Promise<StoreClaim | undefined> {
  const lockFile = join(path, "LOCK");
  if (!(await unlessMissing(stat(lockFile)))) return { release: () => Promise.resolve() };
  const temporary = await mkdtemp(join(tmpdir(), "slotyard-lock-"));
  const remove = () => rm(temporary, { recursive: true, force: true });
  let level: LevelDatabase | undefined;
  try {
    // Windows lets only some users make a symbolic link.
    const linkPath = join(temporary, "LOCK");
    await symlink(lockFile, linkPath).catch(() => link(lockFile, linkPath));
    const opened = (level = await open(temporary));
    // The lock outlives the link, so a kill leaves nothing behind. Windows can remove it only later.
    await remove().catch(ignore);
    return opened && { release: () => opened.close().finally(remove) };
  } finally {
    if (!level) await remove();
  }
}
