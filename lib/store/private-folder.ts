// These functions manage private folders in the system's temporary folder. Each folder's name has
// its process's id, so that a later process can remove the folders of one that was killed.
import { createHash } from "node:crypto";
import { lstatSync } from "node:fs";
import { lutimes, mkdtemp, readlink, rm } from "node:fs/promises";
import { hostname, tmpdir } from "node:os";
import { join } from "node:path";
import { ignore } from "../base/async/deferred.js";
import { errorCodeOf } from "./failure.js";
import { listFolder } from "./files.js";

/** Cleaners of the temporary folder remove files that have not been touched, usually for days. */
const FOLDER_TOUCH_INTERVAL = 10 * 60 * 1000;

const cleanedParents = new Set<string>();

/**
 * Creates a folder that only this user can read. The first call for each `parent` also removes the
 * folders that dead processes left there.
 */
export async function makePrivateFolder(parent = tmpdir()): Promise<string> {
  const prefix = `slotyard-spool-${await pidNamespaceId()}-`;
  if (!cleanedParents.has(parent)) {
    cleanedParents.add(parent);
    await removeOrphanedFolders(parent, prefix).catch(ignore);
  }
  return mkdtemp(join(parent, `${prefix}${process.pid}-`));
}

/**
 * Identifies this host and PID namespace. Containers and hosts can share a temporary folder, and a
 * process id from another of them means nothing here.
 */
async function pidNamespaceId(): Promise<string> {
  const namespace = await readlink("/proc/self/ns/pid").catch(() => "");
  return createHash("sha256").update(`${hostname()} ${namespace}`).digest("hex").slice(0, 12);
}

async function removeOrphanedFolders(parent: string, prefix: string): Promise<void> {
  const pattern = new RegExp(`^${prefix}(\\d+)-\\w{6}$`);
  for (const name of await listFolder(parent)) {
    const pid = pattern.exec(name)?.[1];
    if (pid !== undefined && hasExited(Number(pid)))
      await removePrivateFolder(join(parent, name)).catch(ignore);
  }
}

function hasExited(pid: number): boolean {
  try {
    process.kill(pid, 0);
    return false;
  } catch (error) {
    return errorCodeOf(error) === "ESRCH";
  }
}

/**
 * Whether `folder` exists and belongs to this user. After a cleaner has removed our folder, any
 * user can create something under the same name.
 */
export function isOwnFolder(folder: string): boolean {
  try {
    const stats = lstatSync(folder);
    return stats.isDirectory() && stats.uid === (process.getuid?.() ?? stats.uid);
  } catch {
    return false;
  }
}

/** Removes a folder with its contents. A link or another user's folder is left alone. */
export async function removePrivateFolder(folder: string): Promise<void> {
  // A write that has just begun may add its file while the folder is being emptied.
  if (isOwnFolder(folder)) await rm(folder, { recursive: true, force: true, maxRetries: 3 });
}

/**
 * Touches a folder and its files regularly, so that no cleaner removes them for their age. Returns
 * a function that stops this.
 */
export function keepFresh(folder: string): () => void {
  const touch = async () => {
    if (!isOwnFolder(folder)) return;
    const now = new Date();
    for (const name of [".", ...(await listFolder(folder))]) {
      await lutimes(join(folder, name), now, now).catch(ignore);
    }
  };
  const timer = setInterval(() => void touch().catch(ignore), FOLDER_TOUCH_INTERVAL).unref();
  return () => clearInterval(timer);
}
