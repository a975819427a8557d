import { mkdir, open, readdir, rename, writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import { ignore } from "../base/async/deferred.js";
import { errorCodeOf } from "./failure.js";

/** Awaits `work`, and resolves with `undefined` if it fails because a file does not exist. */
export async function unlessMissing<T>(work: Promise<T>): Promise<T | undefined> {
  try {
    return await work;
  } catch (error) {
    if (errorCodeOf(error) === "ENOENT") return undefined;
    throw error;
  }
}

/** Returns the names in a folder, or an empty array if the folder does not exist. */
export async function listFolder(folder: string): Promise<string[]> {
  return (await unlessMissing(readdir(folder))) ?? [];
}

/** Writes a file atomically and durably, by way of a file whose name ends in `.new`. */
export async function replaceFile(path: string, contents: string | Uint8Array): Promise<void> {
  await writeFile(`${path}.new`, contents, { flush: true });
  await rename(`${path}.new`, path);
  await syncFolder(dirname(path));
}

/** Makes a folder's entries durable. Syncing a file does not make the file's name durable. */
export async function syncFolder(folder: string): Promise<void> {
  // Windows cannot sync a folder, and NTFS journals folder entries anyway.
  if (process.platform === "win32") return;
  const handle = await open(folder, "r");
  try {
    await handle.sync();
  } finally {
    await handle.close();
  }
}

/** Creates a private folder and any missing parents, and syncs every folder above it. */
export async function makeFolder(folder: string): Promise<void> {
  const first = await mkdir(folder, { recursive: true, mode: 0o700 });
  // A folder that already existed may not be durable either: its creator may have crashed or failed
  // before the sync, or may still be syncing.
  for (let made = folder; made !== dirname(made); made = dirname(made)) {
    const synced = syncFolder(dirname(made));
    // We may lack permission to read the parents of folders that we did not create.
    await (made.length >= (first?.length ?? Infinity) ? synced : synced.catch(ignore));
  }
}
